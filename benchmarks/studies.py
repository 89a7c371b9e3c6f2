"""How drawn days scale with workers and with their number: `python benchmarks/studies.py [DAYS]`.

Each figure is the whole `mgsim run` command on the demo, to the saved result. DAYS is 1,000 by default.
"""

import subprocess
import sys
import tempfile
import time
from contextlib import suppress

import psutil

SPEEDUP, GROWTH, MEMORY_GB = 1.7, 11, 2


def measured(days: int, workers: int) -> tuple[float, float]:
    """Seconds, and the peak of the memory that all its processes hold together, in GB."""
    with tempfile.TemporaryDirectory() as folder:
        options = "--samples", str(days), "--workers", str(workers), "-o", folder
        start, peak = time.perf_counter(), 0
        process = psutil.Popen(
            [sys.executable, "-m", "mgsim", "run", *options],
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        while process.poll() is None:
            with suppress(psutil.Error):
                peak = max(peak, sum(one.memory_info().rss for one in (process, *process.children())))
            time.sleep(0.1)
        if process.returncode:
            sys.exit(f"mgsim run {' '.join(options)} ended with status {process.returncode}")
        seconds = time.perf_counter() - start
    print(f"{days:>7,} days, {workers} worker(s): {seconds:7.1f} s, {peak / 1e9:.2f} GB", flush=True)
    return seconds, peak / 1e9


def main(days: int = 1000) -> None:
    measured(20, 1)  # compiles the kernels, if they are not yet
    rounds = [[measured(2 * days, workers)[0] for workers in (1, 2)] for _ in range(2)]
    one, two = map(min, zip(*rounds))
    speedup = one / two
    few, (many, memory_gb) = measured(days, 2)[0], measured(10 * days, 2)
    print(f"Two workers against one: {speedup:.2f} times as fast (target: at least {SPEEDUP})")
    print(f"Ten times the days: {many / few:.1f} times the time (target: at most {GROWTH})")
    print(f"Memory for {10 * days:,} days: {memory_gb:.2f} GB (target: under {MEMORY_GB})")
    day_s = 2 * (many - few) / (9 * days)
    print(f"A further day takes a worker {1e3 * day_s:.0f} ms, so a million take {day_s * 1e6 / 3600:.1f} h")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
