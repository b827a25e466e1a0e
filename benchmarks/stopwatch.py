"""Run a command on so many cores, then print its seconds, its peak bytes of memory and its processor seconds.

    python -m benchmarks.stopwatch CORES COMMAND...

This is a small process of its own because a child's peak memory starts from that of its parent.
"""

import os
import resource
import subprocess
import sys
import time


def main() -> None:
    cores, *command = sys.argv[1:]
    if not hasattr(os, "sched_setaffinity"):
        sys.exit("the benchmarks pin processes to cores, which needs Linux")
    available = sorted(os.sched_getaffinity(0))
    if len(available) < int(cores):
        sys.exit(f"this benchmark needs {cores} cores, and there are only {len(available)}")
    os.sched_setaffinity(0, available[-int(cores) :])
    start = time.perf_counter()
    status = subprocess.call(command)
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    print(time.perf_counter() - start, 1024 * usage.ru_maxrss, usage.ru_utime + usage.ru_stime)
    sys.exit(status)


if __name__ == "__main__":
    main()
