import datetime as dt

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from small_sites import car_park, windy_site

import mgsim
from mgsim.output import study_summary
from mgsim.output.save import save
from mgsim.output.study_tables import sweep_table
from mgsim.studies.value_ranges import parse_values


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("0, 1,2", [0, 1, 2]),
        ("smart,v2g", ["smart", "v2g"]),
        ("17:00,18:30:00", ["17:00", "18:30:00"]),
        ("-5,-1.5", [-5, -1.5]),
        ("-2..2:2,9", [-2, 0, 2, 9]),
        ("3..1", [3, 2, 1]),
        ("0..0.35:0.1", [0, 0.1, 0.2, 0.3]),
        ("2024-02-28..2024-03-01", ["2024-02-28", "2024-02-29", "2024-03-01"]),
        ("2025-01-01..2025-01-20:14", ["2025-01-01", "2025-01-15"]),
        ('[1,2],{mean="18:00",std_h=1},"a,b"', [[1, 2], {"mean": "18:00", "std_h": 1}, "a,b"]),
        ("../a.csv,true", ["../a.csv", True]),
    ],
)
def test_lists_and_ranges(text, values):
    assert parse_values(text) == values


@pytest.mark.parametrize(
    "text", ["1,,2", "0..5:0", "0..0.5", "0..1e12", "1..", "17:00..19:00", "2025-02-30..2025-03-02"]
)
def test_bad_ranges_are_refused(text):
    with pytest.raises(mgsim.InputError):
        parse_values(text)


def test_a_dimension_for_each_key(tmp_path):
    vary = {"ev_fleet.car.count": range(3), "ev_fleet.car.strategy": ["uncontrolled", "smart"]}
    save(mgsim.sweep(car_park(), vary), tmp_path)
    result = xr.load_dataset(tmp_path / "sweep.nc")
    np.testing.assert_allclose(result["total_cost"], np.outer([0, 1, 2], [4.2, 2.8]), atol=1e-4)
    two = result.sel({"ev_fleet.car.count": 2, "ev_fleet.car.strategy": "uncontrolled"})
    np.testing.assert_allclose(
        two["p_mw"].sel(asset="car") * 1e3, [-14] * 2 + [0] * 20 + [-14] * 2, atol=1e-6
    )
    assert two["peak_import_mw"] == pytest.approx(0.014)
    assert all({"units", "long_name"} <= set(variable.attrs) for variable in result.variables.values())
    assert len(pd.read_csv(tmp_path / "sweep.csv")) == 6


def test_bad_points_are_recorded_and_the_rest_go_on():
    result = mgsim.sweep(car_park(), {"ev_fleet.car.count": [-1, 15, 1]})
    assert result["status"].values.tolist() == ["failed", "infeasible", "feasible"]
    assert result["feasible"].values.tolist() == [False, False, True]
    negative, over = study_summary.sweep_problems(result)
    assert "at least 0" in negative and "count=15: Import limit" in over
    assert [row[2] for row in sweep_table(result).rows] == ["–", "63.00", "4.20"]


@pytest.mark.parametrize(
    ("vary", "words"),
    [
        ({"ev_fleet.car.cuont": [1, 2]}, "Did you mean count"),
        ({"ev_fleet.cra.count": [1, 2]}, "ev_fleet.cra"),
        ({"ev_fleet.car.count": "0:100:10"}, "FIRST..LAST"),
        ({"ev_fleet.car.count": [1, 1]}, "twice"),
        ({"ev_fleet.car.count": 3}, "needs a list"),
        ({"grid.import_max_kw": [1], "grid.import_max_mw": [1]}, "same key"),
        ({"seed": range(1000), "ev_fleet.car.count": range(1000)}, "past the limit"),
        ({}, "needs a key"),
    ],
)
def test_bad_keys_are_bad_input(vary, words):
    with pytest.raises(mgsim.InputError, match=words):
        mgsim.sweep(car_park(), vary)


def test_the_base_may_lack_the_key():
    result = mgsim.sweep(car_park(strategy=None), {"ev_fleet.car.strategy": "smart"})
    assert result["total_cost"].item() == pytest.approx(2.8, abs=1e-4)


def test_points_may_differ_in_steps_and_assets(tmp_path):
    site = windy_site(None) | {"time": {"timezone": "Europe/Berlin"}}
    dates = [dt.date(2025, 3, 30), np.datetime64("2025-06-01"), pd.Timestamp("2025-10-26")]
    save(mgsim.sweep(site, {"time.date": dates, "wind.mill.enabled": [False, True]}), tmp_path)
    calm = xr.load_dataset(tmp_path / "sweep.nc").sel({"wind.mill.enabled": "false"})
    np.testing.assert_allclose(calm["total_cost"], np.array([23, 24, 25]) * 15)
    assert calm["load_mw"].count("time").values.tolist() == [23, 24, 25]
    assert calm["p_mw"].sel(asset="mill").isnull().all()
    assert calm["time_utc"].sel({"time.date": "2025-06-01"})[0] == np.datetime64("2025-05-31T22:00")


def test_every_point_sees_the_days_of_a_run():
    result = mgsim.sweep(windy_site(2), {"grid.import_price_per_kwh": [0.1, 0.3]}, samples=30, seed=4)
    alone = mgsim.run(windy_site(2), samples=30, seed=4)
    for name in ("cost_mean", "cost_p95", "cost_cvar"):
        np.testing.assert_allclose(result[name], alone["risk"][name].item() * np.array([1, 3]), rtol=1e-6)
    assert result["renewable_share"][0] == pytest.approx(alone["p_mw"].sel(asset="mill").mean() / 0.15)


def test_a_misspelt_generator_is_noted():
    result = mgsim.sweep("gaing6", {"generator.G9.p_max_mw": [5, 10]}, changes={"losses": None})
    assert "generator.G9 has only a size" in result.attrs["notes"]
