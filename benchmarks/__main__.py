import sys

from benchmarks import batch, classical, economy, floors, losses, overheads, simulation

accurate = classical.main()
economy.main()
simulation.main()
accurate &= losses.main()
overheads.main()
floors.main()
batch.main()
sys.exit(0 if accurate else "A solver missed the tolerance, so its time does not count.")
