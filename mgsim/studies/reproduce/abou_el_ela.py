"""Abou El-Ela et al. 2022: three cases on two feeders, and two hours in full."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import stats

from mgsim.scenario import bundled
from mgsim.scenario.assets import Pv
from mgsim.scenario.core import Scenario, spec_of
from mgsim.simulation.result import day_ahead_result
from mgsim.studies.reproduce.printed import Printed, audited, figures
from mgsim.studies.reproduce.rows import Row, Verdict, minimised, observed
from mgsim.system.lowering.lower import lower
from mgsim.system.weather import module_polynomial

NAME = "abou-el-ela"
TITLE = "Abou El-Ela et al. 2022"
NOTES = (
    "Its eq. 8 has mu(1 + mu) where the Beta's moments give mu(1 - mu), and its twenty states are not "
    "normalised. That is the printed Beta.",
    "Biomass emits 0.773 t/MWh, as in its Tables 2 and 3. Its Table 1 has 0.733.",
    "The days run on our wind profile, since it prints no wind statistics, and on the standard Beta. "
    "It shows a day's costs only as charts. Voltages are not minimised, so they vary with the dispatch.",
    "Its 141-bus load is 12.19 MW + 6.289 Mvar, with no bus loads given. The published feeder has "
    "11.945 MW + 7.403 Mvar.",
)


def rows() -> Iterator[Row]:
    printed = figures(NAME)
    for hour in (6, 12):
        yield from _hour(hour, printed)
    for feeder in ("feeder33", "feeder141"):
        yield from _days(feeder, printed)


def printed_beta_kw(pv: Pv, mean_w_m2: float, std_w_m2: float, ambient_c: float) -> float:
    """Expected output by eq. 8 as printed, summed over twenty states of 0.05 kW/m², in whole modules."""
    mean, std = mean_w_m2 / 1000, std_w_m2 / 1000
    beta = (1 - mean) * (mean * (1 + mean) / std**2 - 1)
    sun = np.arange(1, 21) / 20
    chance = stats.beta.pdf(sun, mean * beta / (1 - mean), beta) / 20
    factors = module_polynomial(pv.module, np.array([ambient_c]))
    share = sum(factor * sun**order for order, factor in enumerate(factors, 1))
    module_kw = pv.module.v_mpp * pv.module.i_mpp / 1000
    return float(np.ceil(1000 * pv.p_rated_mw / module_kw) * module_kw * (share * chance).sum())


def _hour(hour: int, printed: dict[str, Printed]) -> Iterator[Row]:
    name, case = f"feeder33_hour{hour}", f"feeder33_case3, hour {hour}"
    day = Scenario.load("feeder33_case3")
    given = pd.read_csv(bundled.PROFILES / "microgrid" / "hourly.csv", index_col="hour").loc[hour]
    sources, panels = lower(spec_of(day)).sources, spec_of(day).pv
    sun = given["irradiance_mean_w_m2"], given["irradiance_std_w_m2"]
    as_printed = {key: printed_beta_kw(pv, *sun, float(np.mean(pv.ambient_c))) for key, pv in panels.items()}
    standard = {key: 1000 * sources.p_max_mw[hour - 1, sources.names.index(key)] for key in panels}
    by_formula = {"printed Beta": as_printed, "standard Beta": standard}
    for formula, pv_kw in by_formula.items():
        yield observed(case, f"PV at bus 33 (kW), {formula}", printed[f"{name} pv"], pv_kw["pv33"])
    one_hour = {"time.steps": 1, "network.load_scale": given["load_pct"] / 100}
    one_hour["wind.turbine.available_kw"] = printed[f"{name} wind"].value
    for formula, pv_kw in by_formula.items():
        scenario = day.with_changes(one_hour | {f"pv.{key}.available_kw": kw for key, kw in pv_kw.items()})
        same = pv_kw is as_printed
        figure, schedule = printed[f"{name} objective"], audited(NAME, name, scenario) if same else None
        yield minimised(case, f"objective ($), {formula}", figure, scenario, schedule, same)


def _days(feeder: str, printed: dict[str, Printed]) -> Iterator[Row]:
    alone, at_full_output, optimised = cases = feeder, f"{feeder}_case2", f"{feeder}_case3"
    results = {case: day_ahead_result(case) for case in cases}
    loss_kw = {case: 1000 * float(result["loss_mw"].isel(time=11)) for case, result in results.items()}

    def voltages(case: str) -> Iterator[Row]:
        for hour in (5, 15):
            lowest = float(results[case]["vm_pu"].isel(time=hour - 1).min())
            figure = printed[f"{case} voltage {hour}"]
            yield observed(case, f"lowest voltage, hour {hour} (pu)", figure, lowest)

    yield observed(alone, "loss, hour 12 (kW)", printed[f"{alone} loss 12"], loss_kw[alone])
    yield from voltages(alone)
    if figure := printed.get(f"{at_full_output} import"):
        import_kw = 1000 * results[at_full_output]["p_mw"].sel(asset="grid").to_numpy()
        note = f"Ours is in hour {import_kw.argmax() + 1}. The printed one is in hour 14."
        yield observed(at_full_output, "largest import (kW)", figure, import_kw.max(), note)
    yield from voltages(optimised)
    cut = 100 * (1 - loss_kw[optimised] / loss_kw[alone])
    yield observed(optimised, "loss saved on case 1, hour 12 (%)", printed[f"{optimised} loss cut 12"], cut)
    for case, result in results.items():
        ours, bound, note = float(result["objective"]), float(result["lower_bound"]), ""
        if not result["feasible"]:
            bound, note = np.nan, str(result["violations"]["message"].to_numpy()[0])
        yield Row(case, "the day's objective ($)", Verdict.UNPUBLISHED, None, np.nan, ours, bound, note)
