import sys

from benchmarks import classical

sys.exit(0 if classical.main() else "A solver missed the tolerance, so its time does not count.")
