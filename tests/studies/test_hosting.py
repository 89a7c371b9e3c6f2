import math

import numpy as np
import pytest
from small_sites import car_park, windy_site

import mgsim
from mgsim.output.study_summary import hosting_lines
from mgsim.studies.hosting import search

ROOF = {
    "time": {"steps": 2},
    "load": {"site": {"p_kw": 20}},
    "grid": {"import_price_per_kwh": 0.1, "export_max_kw": 30},
    "pv": {"roof": {"p_rated_kw": 10, "available_kw": [10, 0]}},
}


@pytest.mark.parametrize("start", [0, 1, 37, 38, 5000])
@pytest.mark.parametrize(
    ("whole", "edge", "limit"), [(True, 37.9, 37), (False, 37.256, 37.25), (True, 0.5, 0)]
)
def test_the_search_finds_the_edge_from_any_start(start, whole, edge, limit):
    low, high = search(lambda value: value <= edge, start, whole)
    assert low == limit and edge < high <= limit + (1 if whole else 0.0101)


def test_the_search_gets_past_values_that_are_too_small():
    assert search(lambda value: 6 <= value <= 20, 1, True) == (20, 21)


@pytest.mark.parametrize(("strategy", "start", "limit"), [("uncontrolled", 1, 14), ("smart", 500, 28)])
def test_cars_under_a_connection(strategy, start, limit):
    result = mgsim.hosting(car_park(strategy=strategy, count=start), "ev_fleet.car.count")
    assert result["limit"] == limit
    assert "import limit" in result["binding_reason"].item().lower()
    np.testing.assert_array_equal(result["accepted"], result["value"] <= limit)


@pytest.mark.parametrize(
    ("key", "limit"),
    [("load.site.p_kw", 93), ("load.site.p_mw", 0.093), ("ev_fleet.car.scale", 14.28)],
)
def test_real_keys_in_either_unit(key, limit):
    assert mgsim.hosting(car_park(), key)["limit"] == pytest.approx(limit)


@pytest.mark.parametrize(("curtailment", "limit"), [(None, 5), (0.2, 6.25)])
def test_pv_is_limited_by_its_curtailment(curtailment, limit):
    result = mgsim.hosting(ROOF, "pv.roof.scale", curtailment=curtailment)
    assert (result["limit"], result["binding"]) == (pytest.approx(limit), "curtailment")
    assert "export limit of 30 kW" in result["binding_reason"].item()


def test_it_says_when_nothing_binds():
    result = mgsim.hosting(ROOF, "load.site.p_kw")
    assert (result["limit"], result["binding"]) == (math.inf, "none")
    assert "No constraint binds" in hosting_lines(result)[0][1]


def test_it_says_when_nothing_is_feasible():
    result = mgsim.hosting(car_park(), "ev_fleet.car.count", changes={"load.site.p_kw": 120})
    assert np.isnan(result["limit"]) and "no value" in hosting_lines(result)[0][1]


def test_a_key_may_end_at_its_valid_range():
    result = mgsim.hosting(car_park(), "ev_fleet.car.charge_efficiency")
    assert (result["limit"], result["binding"]) == (1, "valid range")


def test_with_sampled_days_a_share_of_them_must_be_feasible():
    site = windy_site(1, samples=30, states=200)
    wind_kw = np.sort(mgsim.run(site)["samples"]["available_mw"].sel(asset="mill").to_numpy().ravel()) * 1e3
    result = mgsim.hosting(site, "load.site.p_kw", share=0.8, changes={"grid.import_max_kw": 100})
    assert result["limit"] == pytest.approx(100 + wind_kw[6], abs=0.1)  # six days may fail
    assert result["binding"] == "unserved load" and "sampled day" in result["binding_reason"].item()


@pytest.mark.parametrize(
    ("key", "options", "words"),
    [
        ("ev_fleet.car.cuont", {}, "Did you mean count"),
        ("ev_fleet.car.strategy", {}, "only a single number"),
        ("ev_fleet.car.count", {"share": 95}, "0.5 for 50"),
    ],
)
def test_bad_input(key, options, words):
    with pytest.raises(mgsim.InputError, match=words):
        mgsim.hosting(car_park(), key, **options)
