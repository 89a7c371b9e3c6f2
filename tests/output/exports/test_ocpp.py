"""Charging profiles, against the schemas of the `ocpp` package and the scheduled energy."""

import numpy as np
import pytest
from chargers import SCHEMAS, profiles

import mgsim

DRAWN_KWH = 38 / 0.95


@pytest.mark.parametrize("hourly", [False, True])
@pytest.mark.parametrize("form", SCHEMAS)
@pytest.mark.parametrize("name", ["undated", "dated", "long_day"])
def test_a_profile_delivers_the_need_within_the_chargers_power(name, form, hourly, request, tmp_path):
    (van,) = profiles(request.getfixturevalue(name), form, tmp_path, hourly=hourly)
    assert van["watts"].sum() / 3.6e6 == pytest.approx(DRAWN_KWH, abs=0.007)
    assert 0 <= van["watts"].min() <= van["watts"].max() <= 11_000


def test_a_stay_runs_on_into_the_next_day(dated, tmp_path):
    (van,) = profiles(dated, "ocpp201", tmp_path)
    assert van["schedule"]["startSchedule"] == "2025-06-03T16:20:00Z"
    assert van["departure"] == "2025-06-04T06:40:00+02:00"
    by_hour = np.r_[np.zeros(20 * 60), van["watts"], np.zeros(20 * 60)].reshape(13, 3600).mean(axis=1)
    scheduled = np.roll(dated["p_mw"].sel(asset="vans"), -18)[:13]
    np.testing.assert_allclose(4 * by_hour, -1e6 * scheduled, atol=4)  # each van is rounded down to a watt


@pytest.mark.parametrize("steps", [12, 21])
def test_a_stay_keeps_its_clock_times_on_a_short_horizon(depot, steps, tmp_path):
    (van,) = profiles(mgsim.run(depot.with_changes({"time.steps": steps})), "ocpp16", tmp_path)
    assert (van["arrival_h"], van["departure_h"]) == pytest.approx((18 + 1 / 3, 30 + 2 / 3))
    assert van["watts"].sum() / 3.6e6 == pytest.approx(DRAWN_KWH, abs=0.007)
    assert not van["watts"][max(steps * 3600 - 66_000, 0) : 24 * 3600 - 66_000].any()


def test_discharge_needs_version_2_1(v2g, tmp_path):
    for form in ("ocpp16", "ocpp201"):
        with pytest.raises(mgsim.InputError, match=r"'vans' discharges.*ocpp21"):
            mgsim.export(v2g, tmp_path, form)
    assert [entry["fleet"] for entry in profiles(v2g, "ocpp16", tmp_path, fleet="cars")] == ["cars"]
    (van,) = profiles(v2g, "ocpp21", tmp_path, fleet="vans")
    assert van["watts"].min() < 0
    stored = np.where(van["watts"] > 0, van["watts"] * 0.95, van["watts"] / 0.95)
    assert stored.sum() / 3.6e6 == pytest.approx(38, abs=0.007)


def test_an_undated_run_is_relative_until_it_is_placed(undated, tmp_path):
    (van,) = profiles(undated, "ocpp16", tmp_path)
    assert van["profile"]["chargingProfileKind"] == "Relative"
    assert "startSchedule" not in van["schedule"]
    (van,) = profiles(undated, "ocpp16", tmp_path, date="2025-01-15", timezone="America/New_York")
    assert van["schedule"]["startSchedule"] == "2025-01-15T23:20:00Z"


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("undated", {"date": "2025-01-15"}, "both --date and --timezone"),
        ("undated", {"date": "15.1.2025", "timezone": "UTC"}, "YYYY-MM-DD"),
        ("undated", {"date": "2025-01-15", "timezone": "Berlin"}, "not known"),
        ("undated", {"date": "2025-03-29", "timezone": "Europe/Berlin"}, "clocks change"),
        ("dated", {"date": "2025-01-15", "timezone": "UTC"}, "is for 2025-06-03"),
        ("dated", {"fleet": "buses"}, "It has 'vans'"),
        ("one_hour", {}, "no vehicles"),
    ],
)
def test_nothing_is_guessed(name, options, cause, request, tmp_path):
    with pytest.raises(mgsim.InputError, match=cause):
        mgsim.export(request.getfixturevalue(name), tmp_path, "ocpp201", **options)
