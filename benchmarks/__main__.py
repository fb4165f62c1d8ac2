import sys

from benchmarks import (
    bail_outs,
    bands,
    batch,
    classical,
    economy,
    first_answers,
    floors,
    grace,
    losses,
    mixed,
    overheads,
    real_claims,
    regimes,
    simulation,
    spliced,
    threshold,
)

accurate = classical.main()
economy.main()
accurate &= threshold.main()
bands.main()
bail_outs.main()
grace.main()
accurate &= regimes.main()
mixed.main()
simulation.main()
accurate &= losses.main()
overheads.main()
floors.main()
batch.main()
accurate &= real_claims.main()
accurate &= spliced.main()
first_answers.main()
sys.exit(0 if accurate else "A solver missed the tolerance, so its time does not count.")
