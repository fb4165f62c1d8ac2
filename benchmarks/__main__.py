import sys

from benchmarks import (
    batch,
    classical,
    economy,
    first_answers,
    floors,
    losses,
    overheads,
    real_claims,
    simulation,
    spliced,
)

accurate = classical.main()
economy.main()
simulation.main()
accurate &= losses.main()
overheads.main()
floors.main()
batch.main()
accurate &= real_claims.main()
accurate &= spliced.main()
first_answers.main()
sys.exit(0 if accurate else "A solver missed the tolerance, so its time does not count.")
