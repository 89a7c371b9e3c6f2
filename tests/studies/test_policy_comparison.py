import numpy as np
import pytest
from small_sites import CAR

import mgsim
from mgsim.output import study_summary

VAN = CAR | {"strategy": "smart", "charger_kw": 100, "need_kwh": 55, "arrival": "00:00", "departure": "02:00"}
# A day ahead, the van takes 50 kWh in the cheap hour, which fills the connection, and 5 kWh in the dear one.
DEPOT = {
    "time": {"steps": 2},
    "load": {"site": {"p_kw": [50, 0]}},
    "grid": {"import_price_per_kwh": [0.1, 0.3], "import_max_kw": 100},
    "ev_fleet": {"van": VAN | {"battery_kwh": 100}},
    "uncertainty": {"load_std_share": 0.2},
}


@pytest.fixture(scope="module")
def result():
    return mgsim.run(DEPOT, samples=32, regret=True, workers=1)


def load_kw(result):
    return 1e3 * result["samples"]["load_mw"].to_numpy()[:, 0]


def test_the_same_days_are_costed_under_each_policy(result):
    site_kw, days = load_kw(result)[:30], result["policies"].isel(sample=slice(30))
    cheap_kwh = np.minimum(100 - site_kw, 55)
    by_hand = {
        "fixed": 0.1 * (site_kw + 50) + 0.3 * 5,
        "hedged": result["samples"]["total_cost"].to_numpy()[:30],
        "hindsight": 0.1 * (site_kw + cheap_kwh) + 0.3 * (55 - cheap_kwh),
    }
    for policy, cost in by_hand.items():
        assert days["total_cost"].sel(policy=policy).to_numpy() == pytest.approx(cost, rel=1e-4)
    assert np.array_equal(days["feasible"].sel(policy="fixed"), site_kw <= 50)
    lines = dict(study_summary.risk_lines(result))
    mean = float(result["risk"]["cost_mean"]) + (by_hand["fixed"] - by_hand["hedged"]).mean()
    assert lines["Under fixed"] == (
        f"mean cost {mean:.2f} $; estimated from its difference to hedged on 30 days; "
        f"the audit fails on {(site_kw > 50).sum()} of 30 days"
    )


def test_the_comparison_is_the_same_whichever_policy_is_chosen(result):
    other = mgsim.run(mgsim.Scenario.load(DEPOT, {"dispatch.policy": "fixed"}), samples=5, workers=1)
    assert np.allclose(other["policies"]["total_cost"], result["policies"]["total_cost"][:5, :2])


def test_the_fan_spans_the_sampled_imports():
    result = mgsim.run(mgsim.Scenario.load(DEPOT, {"dispatch.policy": "fixed"}), samples=9, workers=1)
    axes, imports_kw = mgsim.plots.import_fan(result).axes[0], np.sort(load_kw(result)) + 50
    assert axes.lines[0].get_ydata() == pytest.approx([imports_kw[4]] * 2 + [5] * 2, abs=1e-3)
    tops = [band.get_paths()[0].vertices[:, 1].max() for band in axes.collections]
    assert [tops[0], tops[2]] == pytest.approx(imports_kw[[8, 6]], abs=1e-3)


def test_a_saved_result_reports_with_and_without_the_comparison(result, tmp_path):
    mgsim.save(result, tmp_path)
    saved = mgsim.load(tmp_path)
    for tree, compared in ((saved, True), (saved.drop_nodes("policies"), False)):
        mgsim.report(tree, tmp_path / "again.html")
        page = (tmp_path / "again.html").read_text("utf-8")
        assert "Stored energy on the sampled days" in page and "Imports on the sampled days" in page
        assert ("Cost by policy" in page) == compared
