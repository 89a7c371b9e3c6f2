import numpy as np
import pytest
import xarray as xr
from scipy import optimize, special, stats
from small_sites import TURBINE, car_park, windy_site

import mgsim
from mgsim.simulation import day
from mgsim.studies import risk
from mgsim.system.sampling import sample_day

PANEL = {"p_rated_kw": 100, "irradiance_mean_w_m2": 500, "irradiance_std_w_m2": 200}


def draws(data, days, changes=None):
    system = day.prepare(mgsim.Scenario.load(data, changes)).system
    return system, [sample_day(system, 0, number) for number in range(days)]


def offered_kw(data, days, changes=None):
    return np.array([one.available_mw for one in draws(data, days, changes)[1]]) * 1e3


def test_persistent_wind_keeps_its_weibull_marginal():
    power = offered_kw(windy_site(24, hour_correlation=0.9, states=400), 2000)[:, :, 0]
    shape = optimize.brentq(
        lambda k: special.gamma(1 + 2 / k) / special.gamma(1 + 1 / k) ** 2 - 1 - (3 / 7) ** 2, 1, 9
    )
    speed = stats.weibull_min(shape, scale=7 / special.gamma(1 + 1 / shape))
    for hour in (0, 23):
        assert (power[:, hour] < 1e-9).mean() == pytest.approx(speed.cdf(3), abs=0.02)
        assert (power[:, hour] < 50).mean() == pytest.approx(speed.cdf(7.5), abs=0.035)
        assert (power[:, hour] > 99.999).mean() == pytest.approx(speed.sf(12), abs=0.02)


def test_persistent_sun_keeps_its_beta_marginal():
    site = windy_site(12, hour_correlation=0.9, states=400) | {"wind": {}, "pv": {"roof": PANEL}}
    power = offered_kw(site, 2000)[:, -1, 0]
    sun = stats.beta(2.625, 2.625)  # mean 0.5 and deviation 0.2, in kW/m2
    for irradiance in (250, 500, 800):
        fixed = {"pv.roof.irradiance_mean_w_m2": irradiance, "pv.roof.irradiance_std_w_m2": 0}
        share = (power < offered_kw(site, 1, fixed)[0, 0, 0]).mean()
        assert share == pytest.approx(sun.cdf(irradiance / 1e3), abs=0.035)


@pytest.mark.parametrize(("minutes", "correlation"), [(60, 0), (60, 0.8), (15, 0.8)])
def test_the_correlation_is_that_over_one_hour(minutes, correlation):
    site = windy_site(5, hour_correlation=correlation, states=200) | {"pv": {"roof": PANEL}}
    power = offered_kw(site, 1500, {"time.step_minutes": minutes})
    found = stats.spearmanr(power[:, 0, 1], power[:, 60 // minutes, 1]).statistic
    assert found == pytest.approx(6 / np.pi * np.arcsin(correlation / 2), abs=0.06)
    assert abs(stats.spearmanr(power[:, 0, 0], power[:, 0, 1]).statistic) < 0.08  # wind and sun


def test_assets_with_the_same_statistics_see_the_same_weather():
    site = windy_site()
    site["wind"] |= {"twin": TURBINE | {"p_rated_kw": 300}, "far": TURBINE | {"speed_mean_m_s": 8}}
    power = offered_kw(site, 200)
    np.testing.assert_allclose(power[:, :, 1], 3 * power[:, :, 0])
    assert abs(np.corrcoef(power[:, :, 0].ravel(), power[:, :, 2].ravel())[0, 1]) < 0.15


@pytest.mark.parametrize(
    "changes",
    [
        {"uncertainty.load_std_share": 0.1},
        {"wind.other.enabled": False},
        {"grid.import_price_per_kwh": 0.5},
        {"battery.b": {"energy_kwh": 10, "p_max_kw": 5}},
    ],
)
def test_a_policy_leaves_the_weather_as_it_was(changes):
    site = windy_site()
    site["wind"] = {"other": TURBINE | {"speed_mean_m_s": 5}} | site["wind"]
    np.testing.assert_array_equal(offered_kw(site, 9, changes)[:, :, -1], offered_kw(site, 9)[:, :, -1])


def test_scale_multiplies_size_and_profile():
    site = windy_site() | {"pv": {"roof": {"p_rated_kw": 10, "available_kw": [0, 4, 8, 2]}}}
    scaled = offered_kw(site, 5, {"wind.mill.scale": 2.5, "pv.roof.scale": 2.5})
    np.testing.assert_allclose(scaled, 2.5 * offered_kw(site, 5))
    assert mgsim.run(car_park(count=4, scale=2.5))["total_cost"] == pytest.approx(10 * (14 * 0.2 + 14 * 0.1))


def test_load_varies_by_its_share():
    factors = np.array([one.load_factor for one in draws(windy_site(load_std_share=0.1), 1000)[1]])
    assert (factors.mean(), factors.std()) == pytest.approx((1, 0.1), abs=0.005)


def test_vehicles_come_at_drawn_times_and_all_come():
    system, days = draws(car_park(count=50, need_kwh=7, arrival={"mean": "18:00", "std_h": 1.5}), 400)
    first = np.unique(system.stores.stay, return_index=True)[1]  # a stay over midnight is two stores
    counts, arrival_h = np.array([one.count[first] for one in days]), system.stays.arrival_h
    np.testing.assert_allclose(counts.sum(axis=1), 50)
    means = counts @ arrival_h / 50
    assert means.mean() == pytest.approx(18, abs=0.05)
    assert means.std() == pytest.approx(1.5 / np.sqrt(50), rel=0.15)


def test_a_day_depends_on_the_seed_and_its_number_alone():
    few, many, other = (
        mgsim.run(windy_site(), samples=n, seed=seed)["samples"].to_dataset()
        for n, seed in [(3, 1), (25, 1), (3, 2)]
    )
    xr.testing.assert_identical(few, many.isel(sample=slice(3)))
    assert not np.array_equal(few["available_mw"], other["available_mw"], equal_nan=True)


def test_a_day_is_settled_against_the_schedule():
    costs = {"cost_per_kwh": 0.02, "shortfall_cost_per_kwh": 0.03, "curtail_cost_per_kwh": 0.01}
    changes = {"load.site.p_kw": 60, "grid.export_max_kw": 0} | {
        f"wind.mill.{k}": v for k, v in costs.items()
    }
    result = mgsim.run(mgsim.Scenario.load(windy_site(), changes), samples=20, regret=True)
    promised = result["p_mw"].sel(asset="mill").to_numpy() * 1e3
    there = result["samples"]["available_mw"].sel(asset="mill").to_numpy() * 1e3
    used, missing = np.minimum(there, 60), np.maximum(promised - there, 0)
    cost = (0.1 * (60 - used) + 0.02 * used + 0.01 * (there - used) + 0.03 * missing).sum(axis=1)
    assert missing.any() and (there > used).any()
    np.testing.assert_allclose(result["samples"]["total_cost"], cost, atol=1e-4)
    # With nothing to store, foresight saves just the charge for the shortfall.
    np.testing.assert_allclose(result["samples"]["regret"], 0.03 * missing.sum(axis=1), atol=1e-4)
    assert result["risk"]["cost_mean"] == pytest.approx(cost.mean(), abs=1e-4)
    assert result["risk"]["expected_curtailed_mwh"] * 1e3 == pytest.approx(
        (there - used).sum() / 20, abs=1e-3
    )


def test_risk_counts_the_days_on_which_load_is_shed():
    result = mgsim.run(mgsim.Scenario.load(windy_site(1), {"grid.import_max_kw": 120}), samples=30)
    lack_kw = np.maximum(30 - result["samples"]["available_mw"].sel(asset="mill").to_numpy() * 1e3, 0)
    figures = result["risk"]
    assert 0 < figures["feasible_share"] == pytest.approx((lack_kw == 0).mean())
    assert figures["violation_probability"].sel(check="unserved load") == pytest.approx((lack_kw > 0).mean())
    assert figures["expected_unserved_mwh"] * 1e3 == pytest.approx(lack_kw.mean(), abs=1e-3)


def test_a_day_with_no_schedule_is_counted_and_the_rest_go_on(monkeypatch):
    sampled = day.sampled

    def failing(job, plan, promised_mw, number):
        if number == 1:
            raise mgsim.errors.SolverError("no schedule")
        return sampled(job, plan, promised_mw, number)

    monkeypatch.setattr(day, "sampled", failing)
    result = mgsim.run(windy_site(), samples=4)
    assert (result["risk"]["failed_days"], result["risk"]["feasible_share"]) == (1, 0.75)
    assert result["risk"]["cost_mean"] == pytest.approx(result["samples"]["total_cost"][[0, 2, 3]].mean())


def test_intervals_agree_with_scipy():
    values = np.random.default_rng(0).gamma(2, size=17)
    assert risk.mean_interval(values)[1:] == pytest.approx(stats.ttest_1samp(values, 0).confidence_interval())
    for hits in (0, 3, 20):
        wilson = stats.binomtest(hits, 20).proportion_ci(method="wilson")
        assert risk.share_interval(hits, 20)[1:] == pytest.approx(wilson)


@pytest.mark.parametrize(("days", "expected"), [(1, 1), (10, 10), (30, (30 + 29 / 2) / 1.5), (100, 98)])
def test_cvar_is_the_mean_of_the_costliest_twentieth(days, expected):
    assert risk.cvar(np.arange(1.0, days + 1)) == pytest.approx(expected)


def test_too_many_days_are_refused_before_any_work():
    with pytest.raises(mgsim.InputError, match="values of Monte Carlo samples"):
        mgsim.run("feeder33_ev", samples=1_000_000, progress=lambda *_: pytest.fail("work began"))
