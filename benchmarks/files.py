"""Times the reading of a one-year and a ten-year quarter-hour meter export, made up for the purpose."""

import datetime as dt
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd

from mgsim.readers.series.read import read_series
from mgsim.timegrid import TimeGrid

ZONE = "Europe/Berlin"
REPEATS = 3


def export(years: int) -> str:
    """Local stamps for start and end, semicolons, decimal commas, and kWh in each quarter hour."""
    edges = pd.date_range("2015-01-01", f"{2015 + years}-01-01", freq="15min", tz=ZONE).tz_localize(None)
    stamps = edges.strftime("%d.%m.%Y %H:%M")
    kwh = np.random.default_rng(0).uniform(0, 900, len(edges) - 1)
    values = (f"{value:.2f}".replace(".", ",") for value in kwh)
    return "\n".join(["From;To;Offtake [kWh]", *map(";".join, zip(stamps, stamps[1:], values))])


def read_seconds(path: Path, day: int) -> float:
    started = time.process_time()
    read_series(path, TimeGrid(96, 15, dt.date(2015, 6, day), ZONE), "kW")
    return time.process_time() - started


def main() -> None:
    print("years     rows     MB  first read s  µs a row  another date ms  peak MB")
    with tempfile.TemporaryDirectory() as folder:
        for years in (1, 10):
            text = export(years)
            paths = [Path(folder) / f"{years}-{copy}.csv" for copy in range(REPEATS + 1)]
            for path in paths:
                path.write_text(text, encoding="utf-8")
            first = min(read_seconds(path, 1) for path in paths[1:])
            again = min(read_seconds(paths[-1], day) for day in range(2, 12))
            tracemalloc.start()
            read_seconds(paths[0], 1)
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            rows = text.count("\n")
            print(
                f"{years:5} {rows:8,} {len(text) / 1e6:6.1f} {first:13.2f} {first / rows * 1e6:9.1f} "
                f"{again * 1e3:16.1f} {peak / 1e6:8.0f}",
                flush=True,
            )


if __name__ == "__main__":
    main()
