"""OCPP SetChargingProfile requests: one for each cohort or logged stay."""

import datetime as dt
import json
from dataclasses import replace
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import xarray as xr

from mgsim.arrays import Ints
from mgsim.errors import InputError
from mgsim.output.exports.stays import Stay, stays
from mgsim.output.timeline import iso_stamps, time_grid
from mgsim.timegrid import TimeGrid

VERSIONS = {"ocpp16": "1.6", "ocpp201": "2.0.1", "ocpp21": "2.1"}

_MOST_PERIODS = 1024  # of a schedule, from version 2.0.1 on


def charging_profiles(
    result: xr.DataTree, version: str, hourly: bool, fleet: str | None, date: str | None, timezone: str | None
) -> dict[str, Any]:
    """An undated result gives relative profiles, unless `date` places it."""
    time = _placed(result, date, timezone)
    chosen = [stay.hourly() if hourly else stay for stay in _chosen(result, fleet)]
    feeding = dict.fromkeys(repr(stay.fleet) for stay in chosen if (_periods(stay)[1] < 0).any())
    if feeding and version != "2.1":
        others = ", export another fleet alone with --fleet," * (
            len({s.fleet for s in chosen}) > len(feeding)
        )
        raise InputError(
            f"The fleet {', '.join(feeding)} discharges, which OCPP {version} can't ask of a vehicle. "
            f'Use --format ocpp21{others} or schedule it with strategy = "smart".'
        )
    if date and _offsets(time, max(stay.edges_h[-1] for stay in chosen)) > 1:
        raise InputError(
            f"The clocks change in {time.timezone} during the stays of {date}, which an undated schedule "
            "doesn't allow for. Run the scenario with time.date and time.timezone."
        )
    return {
        "ocpp": version,
        "action": "SetChargingProfile",
        "title": result.attrs["title"],
        "feasible": bool(result["feasible"]),
        "profiles": [_entry(stay, number, version, time) for number, stay in enumerate(chosen, 1)],
    }


def _chosen(result: xr.DataTree, fleet: str | None) -> list[Stay]:
    found = list(stays(result))
    if not found:
        raise InputError("The result has no vehicles, so it has no charging profiles. Use csv, xlsx or json.")
    fleets = dict.fromkeys(stay.fleet for stay in found)
    if fleet is not None and fleet not in fleets:
        raise InputError(
            f"The result has no vehicles of a fleet {fleet!r}. It has {', '.join(map(repr, fleets))}."
        )
    return [stay for stay in found if fleet in (None, stay.fleet)]


def _placed(result: xr.DataTree, date: str | None, timezone: str | None) -> TimeGrid:
    time = time_grid(result)
    if date is None and timezone is None:
        return time
    if time.date:
        raise InputError(
            f"The result is for {time.date} in {time.timezone}. Leave out --date and --timezone."
        )
    zone = timezone or json.loads(result.attrs["scenario"]).get("time", {}).get("timezone")
    if date is None or zone is None:
        raise InputError("Give both --date and --timezone, such as 2025-06-03 and Europe/Berlin, or neither.")
    try:
        day = dt.date.fromisoformat(date)
    except ValueError:
        day = dt.date.min
    if not 1970 <= day.year <= 2200:
        raise InputError(f"--date {date}: write a day of these times as YYYY-MM-DD, such as 2025-06-03.")
    try:
        ZoneInfo(zone)
    except (KeyError, ValueError, OSError):
        raise InputError(f"--timezone {zone}: is not known. Give a name such as Europe/Berlin.") from None
    return replace(time, date=day, timezone=zone)


def _offsets(time: TimeGrid, until_h: float) -> int:
    """How many offsets from UTC the clock has, from the start until then."""
    return len({stamp[19:] for stamp in iso_stamps(time, np.r_[np.arange(0, until_h), until_h])})


def _periods(stay: Stay) -> tuple[Ints, Ints]:
    """Whole seconds from arrival (period + 1,) and whole watts drawn (period,), with like periods joined."""
    seconds = np.rint(stay.edges_h * 3600).astype(int)
    lasting = np.diff(seconds) > 0
    starts, watts = seconds[:-1][lasting], np.rint(-1e6 * stay.p_mw[lasting]).astype(int)
    if not lasting.any():
        return np.array([0, 1]), np.array([0])
    changes = np.r_[True, np.diff(watts) != 0]
    return np.r_[starts[changes], seconds[-1]] - seconds[0], watts[changes]


def _entry(stay: Stay, number: int, version: str, time: TimeGrid) -> dict[str, Any]:
    seconds, watts = _periods(stay)
    if len(watts) > _MOST_PERIODS and version != "1.6":
        raise InputError(
            f"The stay {stay.label!r} of {stay.fleet!r} has {len(watts):,} periods, and OCPP {version} takes "
            f"{_MOST_PERIODS:,}. Use --hourly."
        )
    feeds = bool((watts < 0).any())
    periods = [
        {"startPeriod": start}
        | ({"operationMode": "CentralSetpoint", "setpoint": w} if feeds else {"limit": w})
        for start, w in zip(seconds.tolist(), watts.tolist())
    ]
    schedule: dict[str, Any] = {
        "duration": int(seconds[-1]),
        "chargingRateUnit": "W",
        "chargingSchedulePeriod": periods,
    }
    # A TxProfile would need the id of a transaction, which has yet to begin.
    profile: dict[str, Any] = {
        "stackLevel": 0,
        "chargingProfilePurpose": "TxDefaultProfile",
        "chargingProfileKind": "Relative",
    }
    ends_h = (round(stay.edges_h[0] * 3600) + seconds[[0, -1]]) / 3600
    when: dict[str, Any] = dict(zip(("arrival_h", "departure_h"), ends_h.tolist()))
    if time.date:
        when = dict(zip(("arrival", "departure"), iso_stamps(time, ends_h)))
        start, end = (_utc(stamp) for stamp in when.values())
        profile |= {"chargingProfileKind": "Absolute", "validFrom": start, "validTo": end}
        schedule = {"startSchedule": start} | schedule
    if version == "1.6":
        profile = {"chargingProfileId": number} | profile | {"chargingSchedule": schedule}
        request = {"connectorId": 1, "csChargingProfiles": profile}
    else:
        profile = {"id": number} | profile | {"chargingSchedule": [{"id": number} | schedule]}
        request = {"evseId": 1, "chargingProfile": profile}
    about = {"fleet": stay.fleet, "stay": stay.label, "vehicles": round(stay.vehicles, 9)}
    return about | when | {"net_kwh": round(float(watts @ np.diff(seconds)) / 3.6e6, 6), "request": request}


def _utc(stamp: str) -> str:
    return f"{dt.datetime.fromisoformat(stamp).astimezone(dt.UTC):%Y-%m-%dT%H:%M:%SZ}"
