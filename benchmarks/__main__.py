import sys

from benchmarks import classical, economy

accurate = classical.main()
economy.main()
sys.exit(0 if accurate else "A solver missed the tolerance, so its time does not count.")
