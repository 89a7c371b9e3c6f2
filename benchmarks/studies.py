"""How sampled days scale with workers and with their number: `python benchmarks/studies.py [DAYS]`.

Each figure is the whole `mgsim run` command on the demo, to the saved result. DAYS is 1,000 by default.
"""

import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import psutil
from measuring import report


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


def side_by_side(days: int) -> float:
    """Seconds for two runs at once. Virtual cores often share a real one, and then can't double the speed."""
    with ThreadPoolExecutor(2) as pool:
        return max(seconds for seconds, _ in pool.map(measured, [days, days], [1, 1]))


def main(days: int = 1000) -> None:
    measured(20, 1)  # compiles the kernels, if they are not yet
    rounds = [(measured(2 * days, 1)[0], measured(2 * days, 2)[0], side_by_side(days)) for _ in range(2)]
    one, two, apart = map(min, zip(*rounds))
    few, (many, memory_gb) = measured(days, 2)[0], measured(10 * days, 2)
    report("Two workers, times as fast as one", one / two, least=1.7)
    report("Two separate runs of half the days, times as fast", one / apart, "what the cores allow")
    report("Ten times the days, times as long", many / few, most=11)
    report(f"Memory for {10 * days:,} days, GB", memory_gb, most=2)
    day_s = 2 * (many - few) / (9 * days)
    print(f"A further day takes a worker {1e3 * day_s:.0f} ms, so a million take {day_s * 1e6 / 3600:.1f} h")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
