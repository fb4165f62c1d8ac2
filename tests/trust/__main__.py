"""`python -m trust [SUBJECT ...]`, with tests/ on the path. It exits with 1 if any result is wrong."""

import argparse
import dataclasses
import importlib
import math
import pkgutil
import re
import sys
import time
from collections import Counter, defaultdict

import jax

import trust
from trust.harness import run, table


def audits_of(subjects):
    names = subjects or [module.name for module in pkgutil.iter_modules(trust.__path__) if module.name != "__main__"]
    modules = [importlib.import_module(f"trust.{name}") for name in names]
    return [audit for module in modules for audit in (module.AUDITS if subjects else getattr(module, "AUDITS", ()))]


def main():
    parser = argparse.ArgumentParser(prog="python -m trust", description=trust.__doc__)
    parser.add_argument("subjects", nargs="*", help="modules of tests/trust; all by default")
    parser.add_argument("--only", default="", help="a regular expression to find in 'quantity, family'")
    parser.add_argument("--share", type=float, default=1.0, help="a factor on the number of models")
    parser.add_argument("--deepest", type=int, help="the last refinement, in place of each audit's own")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--misses", action="store_true", help="also print the models that stay inaccurate")
    options = parser.parse_args()

    rows, models = defaultdict(Counter), Counter()
    for audit in audits_of(options.subjects):
        name, start = f"{audit.quantity}, {audit.family}", time.process_time()
        if not re.search(options.only, name):
            continue
        deepest = audit.deepest if options.deepest is None else options.deepest
        audit = dataclasses.replace(audit, models=math.ceil(options.share * audit.models), deepest=deepest)
        tally = run(audit, options.seed)
        rows[audit.quantity] += tally.counts
        models[audit.family] = max(models[audit.family], audit.models)
        notes = [f"WRONG {line}" for line in tally.wrong] + [
            f"MISSED {line}" for line in tally.inaccurate
        ] * options.misses
        summary = f"{name}: {dict(+tally.counts)} in {time.process_time() - start:.0f} s"
        print(summary, *notes, sep="\n", file=sys.stderr, flush=True)
        # Thousands of compiled kernels would exhaust the process's memory maps.
        jax.clear_caches()
    print(f"{table(rows)}\n\n{models.total():,} different models")
    return int(any(counts["Wrong"] for counts in rows.values()))


if __name__ == "__main__":
    sys.exit(main())
