import numpy as np
import pytest
from small_sites import car_park

import mgsim
from mgsim.output import study_summary, study_tables

# A unit of 100 kW at 0.2 a kWh, under a load that is often larger.
ISLAND = {
    "time": {"steps": 3},
    "load": {"site": {"p_kw": 95}},
    "generator": {"diesel": {"p_max_kw": 100, "cost_per_kwh": 0.2}},
    "uncertainty": {"load_std_share": 0.1, "samples": 8},
}
PRICE = "objective.unserved_cost_per_kwh"


def test_a_short_vehicle_pays_for_what_it_lacks():
    # 2 kW for 8 hours, of which two are dear, leave 12 of 28 kWh missing.
    changes = {"grid.import_max_kw": 2, "ev_fleet.car.strategy": "smart"}
    price = {"objective.ev_shortfall_cost_per_kwh": 0.01}
    result = mgsim.run(mgsim.Scenario.load(car_park(), changes | price))
    assert float(result["ev_shortfall_mwh"]) == pytest.approx(0.012, rel=1e-4)
    assert float(result["objective"]) == pytest.approx(4 * 0.2 + 12 * 0.1 + 12 * 0.01, rel=1e-4)
    assert not result["feasible"]


def test_shed_load_counts_in_the_mean_and_the_regret():
    result = mgsim.run(mgsim.Scenario.load(ISLAND, {PRICE: 5}), regret=True, workers=1)
    load_kw = result["samples"]["load_mw"].to_numpy() * 1e3
    cost = (0.2 * np.minimum(load_kw, 100) + 5 * np.maximum(load_kw - 100, 0)).sum(axis=1)
    shed = (load_kw > 100).any(axis=1).sum()
    assert 0 < shed < 8
    assert result["samples"]["objective"].to_numpy() == pytest.approx(cost, rel=1e-4)
    assert float(result["risk"]["cost_mean"]) == pytest.approx(cost.mean(), rel=1e-4)
    assert result["samples"]["regret"].to_numpy() == pytest.approx(0, abs=0.01)
    mean = dict(study_summary.risk_lines(result))["Mean cost"]
    assert f"load was shed on {shed} of 8 days, at its price" in mean


def test_a_sweep_shows_the_days_with_shed_load_beside_the_mean():
    study = mgsim.sweep(ISLAND, {PRICE: [0, 5]}, workers=1)
    shed_kwh = 1e3 * study["expected_unserved_mwh"].to_numpy()
    assert shed_kwh[0] == pytest.approx(shed_kwh[1])
    assert np.diff(study["cost_mean"])[0] == pytest.approx(5 * shed_kwh[0])
    head = study_tables.sweep_table(study).head
    assert head[head.index("Days with load shed, %") - 1].startswith("Mean cost")
