"""The bundled systems against published values, which checks their tables and their files together."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, special, stats

import mgsim
from mgsim.scenario import bundled
from mgsim.scenario.core import spec_of
from mgsim.system.lowering.lower import lower

# Published optima, or those of a separate exact model where the literature has none.
OPTIMA = {
    "ieee30": 600.1114,
    "ieee30_emission": 0.194203,
    "ieee30_losses": 605.9984,
    "gaing6": 15449.8995,
    "gaing6_renewables": 14376.5456,
    "gaing15": 32704.4501,
    "gaing15_renewables": 31902.5414,
    "basu10_emission": 3932.2433,
    "basu10_case1": 105961.6959,
    "basu10_case3": 3650.7406,
    "su20": 62456.6331,
    "su20_lossless": 60152.5294,
    "sinha40_case1": 118660.2350,
    "sinha40_case2": 121412.5355,
    "sinha40_case3": 176682.26,
    "sinha80_case1": 2 * 118660.2350,
    "korea140_case6": 1557501.8025,
    "korea140_case7": 1658002.7254,
    "deed5_emission": 17852.96,
    "deed10_emission": 291816.09,
    "soni10": 636969.40,
    "soni20": 1240547.66,
}


@pytest.mark.parametrize("entry", bundled.entries(), ids=lambda entry: entry.name)
def test_each_loads_and_is_named_after_its_base(entry):
    assert lower(spec_of(mgsim.Scenario.load(entry.name))).load_mw.min() > 0
    assert entry.description
    if entry.extends:
        assert entry.name.split("_")[0] == entry.extends.split("_")[0]


@pytest.mark.parametrize(("name", "optimum"), OPTIMA.items())
def test_known_optimum(name, optimum):
    result = mgsim.run(name)
    assert result["feasible"]
    assert float(result["objective"]) == pytest.approx(optimum, rel=1e-6, abs=1e-6)


@pytest.mark.parametrize(
    ("hour", "known_kw"), {4: 443.9, 6: 423.1, 7: 401.8, 12: 437.4, 18: 692.1, 23: 529.2}.items()
)
def test_our_wind_profile_gives_the_known_hours(hour, known_kw):
    row = pd.read_csv(bundled.PROFILES / "microgrid" / "hourly.csv", index_col="hour").loc[hour]
    wind = stats.weibull_min(2, scale=row["speed_mean_m_s"] / special.gamma(1.5))
    assert wind.std() == pytest.approx(row["speed_std_m_s"], abs=1e-3)
    share = integrate.quad(lambda v: min((v - 3) / 9, 1) * wind.pdf(v), 3, 25, points=[12])[0]
    assert 1100 * share == pytest.approx(known_kw, abs=0.05)
    sources = lower(spec_of(mgsim.Scenario.load("feeder33_case3"))).sources
    assert 1000 * sources.p_max_mw[hour - 1, sources.names.index("turbine")] == pytest.approx(
        known_kw, abs=0.05
    )


def test_the_leveling_fleet_is_the_papers_extra_load():
    printed = pd.read_csv(bundled.PROFILES / "soni10" / "hourly.csv")
    drawn_mw = -mgsim.run("soni10_leveling")["p_mw"].sel(asset="cars").to_numpy()
    assert drawn_mw.sum() == pytest.approx(411)
    assert np.allclose(drawn_mw, printed["load_leveling_mw"] - printed["load_mw"], atol=0.06)
