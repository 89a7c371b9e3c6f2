"""Reads an exported OCPP file as a charger would, with nothing from mgsim but the file."""

import json
import math
from datetime import datetime
from decimal import Decimal
from functools import cache
from importlib.resources import files
from itertools import pairwise

import jsonschema
import numpy as np

import mgsim

SCHEMAS = {
    "ocpp16": "v16/schemas/SetChargingProfile.json",
    "ocpp201": "v201/schemas/SetChargingProfileRequest.json",
    "ocpp21": "v21/schemas/SetChargingProfileRequest.json",
}


@cache
def validator(form):
    """The official schema. Its numbers are read exactly, since 0.1 A is no binary fraction."""
    schema = json.loads((files("ocpp") / SCHEMAS[form]).read_text("utf-8-sig"), parse_float=Decimal)
    return jsonschema.validators.validator_for(schema)(schema)


def profiles(result, form, folder, **options):
    """Each entry, checked against the schema, with its profile, its schedule and the watts of each second."""
    text = mgsim.export(result, folder, form, **options).read_text()
    for entry in json.loads(text, parse_float=Decimal)["profiles"]:
        validator(form).validate(entry["request"])
    found = json.loads(text)["profiles"]
    for entry in found:
        profile = entry["request"].get("csChargingProfiles") or entry["request"]["chargingProfile"]
        schedule = profile["chargingSchedule"] if form == "ocpp16" else profile["chargingSchedule"][0]
        periods = schedule["chargingSchedulePeriod"]
        seconds = np.diff([period["startPeriod"] for period in periods] + [schedule["duration"]])
        assert periods[0]["startPeriod"] == 0
        assert seconds.min() > 0
        amperes = schedule["chargingRateUnit"] == "A"
        watts = [
            p.get("limit", p.get("setpoint")) * (230 * p["numberPhases"] if amperes else 1) for p in periods
        ]
        entry |= {"profile": profile, "schedule": schedule, "periods": len(periods)}
        entry["watts"] = np.repeat(np.array(watts, float), seconds)
    return found


def start_s(entry, start=None):
    """The seconds from the horizon's start, which a dated file needs as an ISO time, to the entry's."""
    if "arrival_h" in entry:
        return round(3600 * entry["arrival_h"])
    return round((datetime.fromisoformat(entry["arrival"]) - datetime.fromisoformat(start)).total_seconds())


def total(entries, value=lambda watts: watts, start=None, cyclic=True):
    """The sum over all vehicles in each second of the day."""
    found = np.zeros(3 * 86_400)
    for entry in entries:
        found[start_s(entry, start) :][: len(entry["watts"])] += entry["vehicles"] * value(entry["watts"])
    return found.reshape(3, -1)[: 3 if cyclic else 1].sum(axis=0)


def charged_kwh(kwh, watts, battery_kwh, charger_kw, taper_soc=1, efficiency=0.95):
    """A battery's energy along a profile. Above `taper_soc` it takes less than it may, in steps of 5 s."""
    edges = np.flatnonzero(np.diff(watts, prepend=np.nan, append=np.nan) != 0)
    path = [kwh]
    for begin, end in pairwise(edges):
        kw = watts[begin] / 1e3
        parts = math.ceil((end - begin) / 5) if taper_soc < 1 and kw > 0 else 1
        for _ in range(parts):
            most_kw = charger_kw * (1 - kwh / battery_kwh) / (1 - taper_soc) if taper_soc < 1 else np.inf
            kwh += (
                (min(kw, most_kw) * efficiency if kw > 0 else kw / efficiency) * (end - begin) / parts / 3600
            )
        path.append(kwh)
    return np.array(path)
