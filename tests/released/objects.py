"""Objects that users pickle. `objects.pickle` holds what the first release made of them."""

import jaxruin as jr


def build():
    gamma, observed = jr.Gamma(shape=2, rate=1), jr.Empirical(values=[1, 2, 2, 5], weights=[0.1, 0.2, 0.3, 0.4])
    mixed = jr.Mixture(weights=[0.5, 0.5], components=[jr.Lomax(shape=3, scale=2), jr.Uniform(low=0, high=2)])
    laws = [
        *(jr.Exponential(rate=1), jr.Erlang(shape=2, scale=1), jr.HalfNormal(scale=1), jr.Weibull(shape=2, scale=1)),
        *(jr.HyperExponential(weights=[0.5, 0.5], rates=[1, 2]), jr.PhaseType(initial=[1], generator=[[-1]])),
        *(jr.LogNormal(meanlog=0, sdlog=1), jr.Pareto(shape=3, minimum=1), mixed, observed),
    ]
    insurer = {"claims": gamma, "claim_rate": 1, "loading": 0.2}
    return {
        "models": [
            *(jr.Model(claims=law, claim_rate=1, loading=0.2) for law in laws),
            jr.Model(**insurer, volatility=0.5, economy=jr.Interest(force=0.02)),
            jr.Model(**insurer, economy=jr.Market(interest=0.05)),
            jr.Model(**insurer, reinsurance=jr.ExcessOfLoss(retention=3, loading=0.3)),
            jr.Model(**insurer, reinsurance=jr.QuotaShare(retention=0.5, loading=0.3)),
            jr.Model(claims=gamma, waits=gamma, premium=2),
            jr.DiscreteModel(claims=jr.Poisson(mean=1), premium=2),
            jr.Compound(counts=jr.Poisson(mean=3), claims=gamma),
        ],
        "policies": [
            jr.Barrier(level=5),
            jr.LinearBarrier(level=5, slope=0.1),
            jr.ParabolicBarrier(level=5, alpha=0.1),
            jr.Tax(rate=0.2, threshold=3),
        ],
        "methods": [jr.MonteCarlo(paths=1000), jr.SuccessiveApproximation(), jr.RungeKutta(), jr.FiniteDifferences()],
    }


def answers():
    model = jr.Model(claims=jr.Exponential(rate=1), claim_rate=1, loading=0.25)
    return {
        "function": jr.ruin_probability,
        "result": jr.ruin_probability(model, [0.0, 5.0]),
        "paths": jr.simulate(model, 5.0, 2.0, paths=2),
        "fits": jr.fit([0.3, 0.5, 1.1, 1.4, 2.0, 2.9, 4.2, 0.8, 1.9, 0.2], ["exponential"], years=2),
    }
