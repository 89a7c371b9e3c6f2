import subprocess
import sys

import pytest
import xarray as xr

import mgsim
from mgsim.cli import main

SITE = "[time]\nsteps = 2\n[load.site]\np_kw = [10, 30]\n[grid]\nimport_price_per_kwh = 0.5\n"


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Runs a command line in an empty folder, and returns its status and all that it printed."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "site.toml").write_text(SITE)

    def run(*words):
        monkeypatch.setattr(sys, "argv", ["mgsim", *words])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, "".join(capsys.readouterr())

    return run


def test_run_prints_and_saves(command, tmp_path):
    status, text = command("run", "site.toml", "--set", "grid.import_price_per_mwh=100")
    assert (status, "4.00 $" in text, "40 kWh" in text, "passed" in text) == (0, True, True, True)
    assert xr.load_dataset(tmp_path / "outputs/site/result.nc").total_cost == pytest.approx(4)
    assert command("audit", "site.toml", "outputs/site/schedule.csv")[0] == 0
    assert "4.00 $" in command("run", "outputs/site/result.nc", "-o", "again")[1]


def test_an_infeasible_day_is_saved_with_its_reason(command, tmp_path):
    status, text = command("run", "site.toml", "--set", "grid.import_max_kw=25", "-o", "out")
    assert (status, "step 2 (01:00)" in text, "5 kW" in text) == (3, True, True)
    assert (tmp_path / "out/result.nc").exists()


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (["site.toml", "--set", "grid.import_max=1"], "site.toml: grid.import_max: unknown key"),
        (["site.toml", "--set", "seed"], "needs a key and a value"),
        (["feeder33ev"], "Did you mean feeder33_ev?"),
        (["site.toml", "--samples", "-1"], "must be at least 0"),
    ],
)
def test_bad_input_writes_nothing(command, tmp_path, words, said):
    status, text = command("run", *words, "-o", "out")
    assert (status, said in text, (tmp_path / "out").exists()) == (2, True, False)


def test_a_name_cannot_steer_the_terminal(command):
    text = command("check", "site.toml", "--set", 'name="[red]\\u001b[2J"')[1]
    assert "[red]\\x1b[2J is valid" in text


def test_list_shows_every_bundled_scenario(command):
    assert {line.split()[0] for line in command("list", "--all")[1].splitlines()[:-2]} == set(
        mgsim.list_scenarios()
    )
    assert "_commitment" in command("list")[1]


@pytest.mark.parametrize("name", ["feeder33_ev", "gaing15_renewables", "soni10_v2g_renewables"])
def test_init_copies_a_scenario_that_stands_alone(command, tmp_path, name):
    assert command("init", name, "mine")[0] == 0
    copy = tmp_path / "mine" / f"{name}.toml"
    assert mgsim.Scenario.load(copy).to_dict() == mgsim.Scenario.load(name).to_dict()
    assert "../" not in copy.read_text()
    copy.write_text("# edited")
    assert (command("init", name, "mine")[0], copy.read_text()) == (2, "# edited")


@pytest.mark.parametrize("word", ["--help", "list"])
def test_help_and_list_import_no_heavy_library(word):
    log = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "mgsim", word], capture_output=True, text=True, check=True
    )
    imported = {line.split("|")[-1].strip() for line in log.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numpy", "pandas", "pandapower", "xarray", "numba", "matplotlib", "dask"}


def test_the_public_names_all_exist():
    assert all(getattr(mgsim, name) for name in mgsim.__all__)
