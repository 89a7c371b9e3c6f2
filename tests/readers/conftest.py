"""All files in these tests are made up."""

import datetime as dt

import pytest

from mgsim.readers.series.read import read_series
from mgsim.timegrid import TimeGrid


@pytest.fixture
def save(tmp_path):
    """Writes text, lines or bytes to a new file."""

    def write(content, suffix=".csv"):
        path = tmp_path / f"file{len(list(tmp_path.iterdir()))}{suffix}"
        content = content if isinstance(content, str | bytes) else "\n".join(content) + "\n"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.fixture
def read(save):
    """Reads lines as a series over one local day, or over `steps`."""

    def reading(lines, date=None, zone="UTC", key="kW", minutes=60, steps=None, **options):
        date = date and dt.date.fromisoformat(date)
        steps = steps or round(TimeGrid(1, minutes, date, zone).elapsed_h(24) * 60 / minutes)
        return read_series(save(lines), TimeGrid(steps, minutes, date, zone), key, **options)

    return reading
