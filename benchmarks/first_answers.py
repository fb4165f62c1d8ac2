"""What a new process waits for one answer, the first time ever and with the cache filled."""

import re
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.processes import RUNS, made_up_claims, measured, span

ROOT = Path(__file__).parents[1]
START = "import sys, warnings, jaxruin as jr\nwarnings.simplefilter('error', jr.ResultWarning)\n"
MODELS = {
    "lognormal": "model = jr.Model(claims=jr.LogNormal(meanlog=-0.5, sdlog=1 + {0} / 10), claim_rate=1, "
    "loading=0.3 + {0} / 20); level, discount = 10, 0.03",
    "observed": "model = jr.Model(claims=jr.Empirical.from_file(sys.argv[1] + '/{0}.csv'), claim_rate=197, "
    "loading=0.2 + {0} / 20); level, discount = 400, 0.05",
}
QUESTIONS = {
    "One-year capital": "jr.required_capital(model, 0.005, horizon=1)",
    "Dividends": "jr.dividends(model, level / 2, jr.Barrier(level=level), discount)",
    "b*": "jr.optimal_barrier(model, discount)",
    "M*": "jr.optimal_tax_threshold(model, 0.6, discount)",
}
INTERVAL = f"""{START}fit = jr.fit({str(ROOT / "jobs" / "synthetic_claims.csv")!r}, ["lognormal"], years=4).best
def capital(claims, rate):
    return jr.required_capital(jr.Model(claims=claims, claim_rate=rate, loading=0.2), 0.005, horizon=1)
fit.delta(capital)
"""
LIMITED = f"""{START}{MODELS["lognormal"].format(0)}
limit = jr.Constraint(jr.ruin_probability, at_most=0.12, horizon=5)
jr.optimize(jr.dividends, model, over={{"policy.level": (0, 20)}}, subject_to=limit, capital=5,
    policy=jr.Barrier(level=5), discount=discount)
"""


def questions(folder):
    """The second process has other parameters, and another number of claims."""
    for index, count in enumerate((2167, 1500)):
        np.savetxt(folder / f"{index}.csv", made_up_claims(count), fmt="%.6f", header="loss", comments="")
    print("\n| Question | Claims | First, s | Times `import jax` | Next, s | Times `import jax` |\n" + "|---" * 6 + "|")
    firsts = []
    for law, model in MODELS.items():
        for name, question in QUESTIONS.items():
            scripts, times = [f"{START}{model.format(index)}\n{question}" for index in (0, 1)], []
            for _ in range(RUNS):
                with tempfile.TemporaryDirectory() as cache:
                    times.append(
                        [measured("-c", code, folder, cache=cache).seconds for code in ("import jax", *scripts)]
                    )
            bare, first, later = np.transpose(times)
            firsts.append(first / bare)
            cells = [name, law, span(first), span(first / bare), span(later), span(later / bare)]
            print("|", " | ".join(cells), "|", flush=True)
    print(f"\nIn the geometric mean a first answer takes {span(np.exp(np.log(firsts).mean(0)))} times `import jax`.")


def longer_work(folder):
    retention = ("-m", "jaxruin", "run", ROOT / "jobs" / "reinsurance.toml", "--out", folder / "out", "--overwrite")
    work = {
        "The README's example": ("-c", re.search(r"```python\n(.*?)```", (ROOT / "README.md").read_text(), re.S)[1]),
        "A fit, and a one-year capital with its interval": ("-c", INTERVAL),
        "The job for the best retention": retention,
        "The best barrier under a five-year limit on ruin": ("-c", LIMITED),
    }
    print("\n| Work | CPU seconds, first | CPU seconds, next |\n|---|---|---|")
    for name, words in work.items():
        times = []
        for _ in range(RUNS):
            with tempfile.TemporaryDirectory() as cache:
                times.append([measured(*words, cache=cache).cpu_seconds for _ in range(2)])
        print(f"| {name} |", " | ".join(map(span, np.transpose(times))), "|", flush=True)


def main():
    with tempfile.TemporaryDirectory() as folder:
        questions(Path(folder))
        longer_work(Path(folder))


if __name__ == "__main__":
    main()
