"""The comparison is fair: one budget, paired seeds, audited schedules."""

import numpy as np
import pandas as pd
import pytest
import typer
import xarray as xr
from typer.testing import CliRunner

import mgsim
from mgsim.cli.compare import command
from mgsim.output.compare_summary import objective_table
from mgsim.studies.compare.result import Trial, assemble
from mgsim.studies.compare.study import compare

# Equal marginal costs put the two units at 75 and 25 MW.
TWO_UNITS = {
    "time": {"steps": 1},
    "load": {"site": {"p_mw": 100}},
    "generator": {
        "a": {"p_max_mw": 100, "cost_per_mw2h": 1},
        "b": {"p_max_mw": 100, "cost_per_mw2h": 3},
    },
}
OPTIMUM = 75**2 + 3 * 25**2


def blind(task, rng):
    while not task.done:
        task.evaluate(task.first_points(rng))


@pytest.fixture(scope="module")
def forty():
    return compare("sinha40", ["eo", "de", blind], trials=8, evaluations=3000, seed=5, workers=1)


def test_none_undercuts_the_optimum_and_the_default_reaches_it(forty):
    assert forty["feasible"].all() and forty["objective"].min() > 121412.54
    assert float(forty["default_objective"]) == pytest.approx(121412.5355)
    assert forty["lower_bound"] <= forty["default_objective"]
    assert np.allclose(forty["gap"], 1 - forty["lower_bound"] / forty["objective"])


def test_eo_is_shown_to_beat_blind_search(forty):
    assert forty["mean_rank"].sel(solver="blind") == 3
    assert float(forty["wilcoxon_holm_p"].sel(solver="eo", rival="blind")) == pytest.approx(3 * 2 / 2**8)
    assert forty["friedman_p"] < 0.01 and forty["quade_p"] < 0.01


def test_a_trial_is_the_bare_run_with_its_seed(forty):
    bare = {"dispatch.refine": False, "dispatch.solver": "de", "dispatch.iterations": 60}
    result = mgsim.run(mgsim.Scenario.load("sinha40", bare), seed=5 + 2)
    assert result["objective"] == forty["objective"].sel(solver="de", trial=2)


def test_curves_share_their_start_and_fall_to_the_objective(forty):
    curves = forty["convergence"]
    assert np.allclose(curves.isel(evaluations=0).std("solver"), 0, atol=1e-6)
    assert (curves.diff("evaluations") <= 0).all()
    assert np.allclose(curves.sel(evaluations=3000), forty["objective"])


def test_every_variable_is_described(forty):
    assert all({"units", "long_name"} <= set(variable.attrs) for variable in forty.variables.values())


def test_a_greedy_algorithm_gets_no_more_than_the_budget_in_each_step():
    scored = []

    def greedy(task, rng):
        scores = [task.evaluate(task.first_points(rng)) for _ in range(20)]
        scored.append(np.isfinite(scores).sum())

    day = TWO_UNITS | {"time": {"steps": 3, "step_minutes": 30}}
    result = compare(day, {"mine": greedy}, trials=2, evaluations=120, workers=1)
    assert scored == [120] * 6
    assert np.allclose(result["objective"], 1.5 * OPTIMUM, rtol=0.01)


def test_an_algorithm_cannot_take_credit_for_the_plan():
    with pytest.raises(mgsim.InputError, match="scored no point"):
        compare(TWO_UNITS, {"idle": lambda task, rng: None}, trials=1)


def test_an_infeasible_trial_never_wins():
    objective, feasible = np.array([[1.0, 1, 1], [10, 12, 17]]), np.array([[False] * 3, [True] * 3])
    runs = {"objective": objective, "feasible": feasible, "seconds": np.full((2, 3), 0.1)}
    runs["convergence"] = objective[..., None]
    default = Trial(10.0, True, 0.1, np.zeros(0))
    result = assemble(runs, ["cheat", "fair"], [0, 1, 2], np.array([50]), default, 10.0, "$")
    assert result["mean_rank"].to_numpy().tolist() == [2, 1]
    assert result["summary"].sel(solver="cheat").isnull().all()
    assert result["summary"].sel(solver="fair").to_numpy() == pytest.approx(
        [10, 11, 12, 14.5, 17, 13, 13**0.5]
    )
    assert [row[:2] for row in objective_table(result).rows[:2]] == [("fair", "10.0000"), ("cheat", "–")]


def test_a_day_that_cannot_be_served_has_no_feasible_trial():
    result = compare(TWO_UNITS | {"load": {"site": {"p_mw": 300}}}, ["eo", "de"], trials=2, evaluations=100)
    assert not result["feasible"].any() and not result["default_feasible"]
    assert "lacks 100 MW" in result.attrs["notes"]
    assert result["friedman_p"] == 1 and result["convergence"].isnull().all()


def test_finished_trials_are_found_again(tmp_path):
    first, again, other = (
        compare(TWO_UNITS, solvers, trials=2, evaluations=100, checkpoints=tmp_path)
        for solvers in (["eo", "de"], ["eo", "de"], ["de", "eo"])
    )
    assert again["seconds"].equals(first["seconds"])
    assert other["objective"].sel(solver=first["solver"]).equals(first["objective"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"solvers": ["eo", "woa"]}, "no algorithm 'woa'"),
        ({"solvers": ["eo", "eo"]}, "twice"),
        ({"solvers": []}, "none is given"),
        ({"solvers": blind}, "must be a list"),
        ({"trials": 0}, "trials: .* at least 1"),
        ({"trials": 2.5}, "whole number"),
        ({"trials": 10**9}, "past the limit"),
        ({"evaluations": 10}, "evaluations: .* at least 50"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(mgsim.InputError, match=message):
        compare(TWO_UNITS, **arguments)


def test_the_command_prints_and_saves(tmp_path):
    app = typer.Typer()
    app.command()(command)
    words = ["gaing6", "--solvers", "eo, GWO", "--trials", "3", "--evaluations", "500", "-o", str(tmp_path)]
    done = CliRunner().invoke(app, words, catch_exceptions=False)
    assert all(word in done.output for word in ("Wilcoxon", "Friedman", "Quade", "not held to the budget"))
    assert "15,449.90" in done.output
    saved, table = xr.load_dataset(tmp_path / "compare.nc"), pd.read_csv(tmp_path / "compare.csv")
    assert saved["objective"].dims == ("solver", "trial")
    assert np.allclose(table["objective"], saved["objective"].to_numpy().ravel())


@pytest.mark.parametrize("spoil", [lambda x: x[0], lambda x: x.astype(int), lambda x: x.tolist()])
def test_points_of_the_wrong_kind_are_explained(spoil):
    with pytest.raises(mgsim.InputError, match=r"array of floats, \(points, 6\)"):
        mgsim.run("gaing6", solver=lambda task, rng: task.evaluate(spoil(task.first_points(rng))))
