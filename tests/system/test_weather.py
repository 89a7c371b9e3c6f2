import numpy as np
import pytest
from scipy import integrate, stats

from mgsim.scenario.assets import Module
from mgsim.system import weather

CURVE = (3, 12, 25)


def sun(mean, std, states=20):
    return weather.solar_states(
        np.array([mean], float), np.array([std], float), np.array([30.76]), Module(), states
    )


def wind(mean, std, states=20):
    return weather.wind_states(np.array([mean], float), np.array([std], float), CURVE, states)


@pytest.mark.parametrize(("mean", "std"), [(7, 3), (5, 3.5), (11, 4), (1, 2), (24, 6), (9, 0.2)])
def test_wind_expectation_is_the_weibull_integral(mean, std):
    shape, scale = weather.weibull_parameters(np.array(mean), np.array(std))
    speed = stats.weibull_min(shape, scale=scale)
    assert (speed.mean(), speed.std()) == pytest.approx((mean, std), rel=1e-4)
    integral = integrate.quad(lambda v: min((v - 3) / 9, 1) * speed.pdf(v), 3, 25, points=[9, 12])[0]
    assert [wind(mean, std, states).mean[0] for states in (1, 20)] == pytest.approx([integral] * 2, abs=1e-7)


@pytest.mark.parametrize(("mean", "std", "watts"), [(657, 284, 120.15), (19, 35, 3.722)])
def test_one_module_at_the_published_hours(mean, std, watts):
    assert sun(mean, std).mean[0] * 28.36 * 7.76 == pytest.approx(watts, rel=2e-4)


def test_a_certain_sun_follows_the_fill_factor_model():
    cell_c = 30.76 + 0.8 * (43 - 20) / 0.8
    watts = 28.36 * 7.76 / (36.96 * 8.38) * (36.96 - 0.1278 * cell_c) * 0.8 * (8.38 + 0.00545 * (cell_c - 25))
    assert sun(800, 0).mean[0] * 28.36 * 7.76 == pytest.approx(watts)


def test_a_certain_wind_follows_the_curve():
    assert [wind(speed, 0).mean[0] for speed in (0, 2, 7.5, 12, 24, 26)] == pytest.approx(
        [0, 0, 0.5, 1, 1, 0]
    )


def test_calm_and_night_give_nothing():
    assert (wind(0, 2).mean[0], sun(0, 50).mean[0]) == (0, 0)


@pytest.mark.parametrize(("mean", "std"), [(500, 900), (990, 200), (1100, 50), (2, 300), (1500, 1)])
def test_statistics_that_no_standard_beta_fits_keep_their_mean(mean, std):
    a, b, ceiling = weather.beta_parameters(np.array(mean, float), np.array(std, float))
    assert stats.beta(a, b, scale=ceiling).mean() == pytest.approx(mean)
    assert 0.7 * sun(mean, 0).mean[0] < sun(mean, std).mean[0] <= sun(mean, 0).mean[0] + 1e-9


def test_states_are_drawn_with_their_probabilities():
    states = wind(7, 3, states=8)
    drawn = [states.at(quantile)[0] for quantile in (np.arange(2000) + 0.5) / 2000]
    assert len(set(drawn)) <= 8
    assert np.mean(drawn) == pytest.approx(states.mean[0], abs=1e-3)
