"""A scenario and a result of format 1, as they were saved, keep working."""

from pathlib import Path

import pandas as pd
import pytest

import mgsim

FOLDER = Path(__file__).parents[1] / "fixtures" / "format1"


@pytest.mark.parametrize("source", ["depot.toml", "result.nc"])
def test_it_runs_to_the_saved_cost_with_every_saved_variable(source):
    saved, again = mgsim.load(FOLDER), mgsim.run(FOLDER / source)
    assert again["feasible"]
    assert float(again["total_cost"]) == pytest.approx(float(saved["total_cost"]), rel=1e-4)
    for group in saved.subtree:
        for name, variable in group.data_vars.items():
            now = again[f"{group.path.rstrip('/')}/{name}"]
            assert (now.dims, now.attrs["units"]) == (variable.dims, variable.attrs["units"])


def test_the_saved_result_is_reported_and_exported(tmp_path):
    assert "Depot, format 1" in mgsim.report(FOLDER, tmp_path).read_text("utf-8")
    assert len(pd.read_excel(mgsim.export(FOLDER, tmp_path, "xlsx"), "Voltages")) == 25
    assert "2025-10-26T17:20:00Z" in mgsim.export(FOLDER, tmp_path, "ocpp201").read_text()
    assert list(mgsim.to_pandapower(FOLDER, 0).sgen.name) == ["engine", "roof"]
