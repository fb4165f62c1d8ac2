"""The peak memory of a command and all its processes together: `python -m benchmarks.memory make test`."""

import subprocess
import sys
import time

import psutil


def resident_bytes(root: psutil.Process) -> int:
    try:
        return sum(process.memory_info().rss for process in (root, *root.children(recursive=True)))
    except psutil.NoSuchProcess:
        return 0


def main(command: list[str]) -> int:
    child, peak, start = subprocess.Popen(command), 0, time.monotonic()
    root = psutil.Process(child.pid)
    while child.poll() is None:
        peak = max(peak, resident_bytes(root))
        time.sleep(0.5)
    print(f"peak memory {peak / 2**30:.2f} GiB, in {(time.monotonic() - start) / 60:.1f} minutes")
    return child.returncode


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
