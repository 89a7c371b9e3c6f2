"""CSV, Excel and JSON, and the pandapower net."""

import csv
import json

import numpy as np
import openpyxl
import pandapower as pp
import pandas as pd
import pytest
from typer.testing import CliRunner

import mgsim
from mgsim.cli.app import app


def test_the_schedule_has_its_columns_in_order(feeder, tmp_path):
    table = pd.read_csv(mgsim.export(feeder, tmp_path / "s.csv", unit="kW"))
    powers = [f"{name} [kW]" for name in ("gas", "mill", "store", "vans", "grid")]
    assert list(table.columns[:7]) == ["time_h", *powers, "gas [kvar]"]
    assert list(table.columns[-7:]) == [
        "store [kWh]",
        "vans [kWh]",
        "load_kw",
        "unserved_kw",
        "loss_kw",
        "cost",
        "emission",
    ]
    np.testing.assert_allclose(table[powers], 1e3 * feeder["p_mw"], atol=1e-6)
    np.testing.assert_allclose(table[powers].sum(axis=1), table.load_kw + table.loss_kw, atol=1e-2)


def test_the_repeated_hour_has_both_offsets(long_day, tmp_path):
    table = pd.read_csv(mgsim.export(long_day, tmp_path / "s.csv", hourly=True))
    assert list(table.time[2:4]) == ["2025-10-26T02:00:00+02:00", "2025-10-26T02:00:00+01:00"]
    np.testing.assert_allclose(
        table.grid, long_day["p_mw"].sel(asset="grid").values.reshape(25, 4).mean(1), atol=1e-8
    )
    np.testing.assert_allclose(
        table["store [MWh]"], long_day["energy_mwh"].sel(asset="store")[3::4], atol=1e-8
    )


@pytest.mark.parametrize(
    ("time", "hours"),
    [
        ({"date": "2025-03-30", "timezone": "Europe/Berlin", "step_minutes": 30}, 23),
        ({"step_minutes": 45, "steps": 7}, 6),
        ({"step_minutes": 120}, 24),
    ],
)
def test_hourly_rows_keep_the_energy_and_the_cost(depot, time, hours, tmp_path):
    result = mgsim.run(depot.with_changes({"time": time, "ev_fleet": None}))
    table = pd.read_csv(mgsim.export(result, tmp_path / "s.csv", hourly=True))
    assert len(table) == hours
    energy = result["p_mw"].sum("time") * time["step_minutes"] / 60
    np.testing.assert_allclose(table[["roof", "store", "grid"]].sum(), energy, atol=1e-7)
    assert table.cost.sum() == pytest.approx(float(result["total_cost"]))


@pytest.mark.parametrize(
    ("name", "ending", "unit"),
    [
        ("long_day", "csv", "MW"),
        ("long_day", "csv", "kW"),
        ("feeder", "csv", "MW"),
        ("feeder", "xlsx", "kW"),
        ("long_day", "xlsx", "kW"),
        ("v2g", "json", "MW"),
        ("hostile", "csv", "MW"),
        ("hostile", "xlsx", "kW"),
    ],
)
def test_the_audit_accepts_an_exported_schedule(name, ending, unit, request, tmp_path):
    result = request.getfixturevalue(name)
    file = mgsim.export(result, tmp_path / f"s.{ending}", unit=unit)
    audited = mgsim.audit_schedule(json.loads(result.attrs["scenario"]), file)
    assert bool(audited["feasible"]) == bool(result["feasible"])
    assert float(audited["total_cost"]) == pytest.approx(float(result["total_cost"]), rel=1e-6)


@pytest.mark.parametrize("unit", ["MW", "kW"])
def test_an_asset_may_be_named_like_another_column(unit, tmp_path):
    names = ("time", "time_h", "load", "load_mw", "loss", "emission", "hour", "a", "a_kw", "a on")
    site = {
        "time": {"steps": 2, "date": "2025-06-03"},
        "load": {"site": {"p_mw": [5.5, 9.5]}},
        "generator": {name: {"p_max_mw": 1, "cost_per_mwh": 1 + n} for n, name in enumerate(names)},
    }
    audited = mgsim.audit_schedule(site, mgsim.export(mgsim.run(site), tmp_path / "s.csv", unit=unit))
    assert audited["feasible"]
    assert float(audited["total_cost"]) == pytest.approx(15 + 3 + 45 + 5)


def test_names_stay_text_in_cells(hostile, tmp_path):
    with mgsim.export(hostile, tmp_path / "s.csv").open(encoding="utf-8-sig") as file:
        head = next(csv.reader(file))
    assert {"'=1+1", "cost [MW]", "pump [kW] [MW]", "Größe 東", "cost"} <= set(head)
    assert len(set(head)) == len(head)
    assert not any(name.startswith(("=", "@")) for name in head)
    book = openpyxl.load_workbook(mgsim.export(hostile, tmp_path / "s.xlsx"))
    assert book.sheetnames == ["Summary", "Schedule", "Storage", "Vehicles", "Voltages"]
    assert book["Schedule"]["B1"].value == "=1+1"
    assert not any(cell.data_type == "f" for sheet in book for row in sheet.rows for cell in row)


@pytest.mark.parametrize("hourly", [False, True])
def test_the_vehicles_sheet_draws_each_van_its_need(long_day, hourly, tmp_path):
    vans = pd.read_excel(mgsim.export(long_day, tmp_path / "s.xlsx", unit="kW", hourly=hourly), "Vehicles")
    hours = (pd.to_datetime(vans.end, utc=True) - pd.to_datetime(vans.start, utc=True)) / pd.Timedelta("1h")
    assert vans.start[0] == "2025-10-26T18:20:00+01:00"
    assert -(vans.p_kw * hours).sum() == pytest.approx(38 / 0.95, abs=1e-3)
    assert vans.energy_kwh.iloc[-1] == pytest.approx(0.9 * 75, abs=1e-3)


def test_json_is_strict_and_has_every_table(feeder, tmp_path):
    content = json.loads(mgsim.export(feeder, tmp_path, "json").read_text(), parse_constant=pytest.fail)
    assert content["total_cost"] == pytest.approx(sum(row["cost"] for row in content["schedule"]))
    assert content["storage"][12]["vans [MWh]"] is None
    assert content["voltages"][5]["bus 4 [pu]"] == pytest.approx(float(feeder["vm_pu"][5, 3]), abs=1e-6)


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("s.pdf", {}, "doesn't say its format"),
        ("s.csv", {"format": "xlsx"}, "ending .xlsx"),
        ("result.nc", {"format": "csv"}, "ending .csv"),
        ("s.csv", {"unit": "GW"}, "kW or MW"),
        ("s.csv", {"fleet": "vans"}, "only to OCPP"),
    ],
)
def test_a_wrong_request_writes_nothing(undated, name, options, cause, tmp_path):
    with pytest.raises(mgsim.InputError, match=cause):
        mgsim.export(undated, tmp_path / name, **options)
    assert not list(tmp_path.iterdir())


def test_the_commands_write_beside_the_result(undated, tmp_path):
    saved, _, page = mgsim.save(undated, tmp_path)
    first = page.read_text()
    page.unlink()
    assert CliRunner().invoke(app, ["report", str(saved)]).exit_code == 0
    assert page.read_text() == first
    said = CliRunner().invoke(app, ["export", str(tmp_path), "--format", "ocpp16"]).output
    assert "ocpp16.json" in said
    assert "has no date" in said


@pytest.mark.parametrize(("step", "sample"), [(3, None), (19, None), (-1, 2)])
def test_pandapower_finds_the_schedules_flow(feeder, step, sample):
    net = mgsim.to_pandapower(feeder, step, sample=sample)
    pp.runpp(net, numba=False)
    day = feeder.to_dataset() if sample is None else feeder["samples"].to_dataset().isel(sample=sample)
    np.testing.assert_allclose(net.res_bus.vm_pu, day.vm_pu[step], atol=1e-6)
    assert net.res_ext_grid.p_mw.sum() == pytest.approx(float(day.p_mw.sel(asset="grid")[step]), abs=1e-5)
    assert list(net.storage.name) == ["store", "vans", "vans"]


def test_a_net_needs_a_network_and_a_step(feeder, undated):
    with pytest.raises(mgsim.InputError, match="no network"):
        mgsim.to_pandapower(undated, 0)
    with pytest.raises(mgsim.InputError, match="from 0 to 23"):
        mgsim.to_pandapower(feeder, 24)
