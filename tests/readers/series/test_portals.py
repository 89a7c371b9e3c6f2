"""Look-alikes of portals' exports, each written from a known series and read back around clock changes."""

import json
from dataclasses import dataclass
from itertools import groupby, pairwise

import numpy as np
import pandas as pd
import pytest

DAYS = {
    "Europe": ("2024-06-13", "2024-03-31", "2024-10-27"),
    "America": ("2024-06-13", "2024-03-10", "2024-11-03"),
    "Australia": ("2024-06-13", "2024-10-06", "2024-04-07"),
}
PRICE = "price/MWh"


@dataclass
class Row:
    """An interval on the local clock, its number within the day from 1, and its value in kW or per MWh."""

    t: pd.Timestamp
    end: pd.Timestamp
    n: int
    v: int

    @property
    def utc(self):
        return self.t.tz_convert("UTC")


def three_days(date, zone, minutes):
    first, last = (pd.Timestamp(pd.Timestamp(date) + pd.Timedelta(days=days), tz=zone) for days in (-1, 2))
    edges, rows = pd.date_range(first, last, freq=f"{minutes}min"), []
    for count, (t, end) in enumerate(pairwise(edges)):
        rows.append(
            Row(t, end, rows[-1].n + 1 if rows and rows[-1].t.day == t.day else 1, 40 + count * 37 % 101)
        )
    return rows


def by_day(rows):
    return [list(day) for _, day in groupby(rows, lambda row: row.t.day)]


def comma(value):
    return f"{value:.4f}".replace(".", ",")


def long(header, line, order=1):
    return lambda rows: [*header.split("\n"), *map(line, rows[::order])]


def epex(rows):
    hours = ["1", "2", "3A", "3B", *map(str, range(4, 25))]
    lines = ["# 28/10/2024 12:00:00 PM : Prices - EPEX Spot Market Auction"]
    lines.append(",".join(["Delivery day", *(f"Hour {hour}" for hour in hours), "Minimum", "Baseload"]))
    for day in by_day(rows)[::-1]:
        cells = [str(row.v) for row in day]
        cells[3 - (len(day) == 23) : 3 - (len(day) == 23)] = [""] * (25 - len(day))
        lines.append(",".join([f"{day[0].t:%d/%m/%Y}", *cells, "1", "2"]))
    return lines


def numbered_columns(count, label):
    def write(rows):
        days = [[f"{day[0].t:%Y-%m-%d}", *(str(row.v) for row in day)] for day in by_day(rows)]
        head = ["Date", *(label.format(n + 1) for n in range(count))]
        return [";".join(cells + [""] * (count + 1 - len(cells))) for cells in [head, *days]]

    return write


def omie(rows):
    day = by_day(rows)[1]
    title = f"OMIE;Fecha Emisión :{rows[0].t:%d/%m/%Y} - 13:25;;{day[0].t:%d/%m/%Y};Precio (EUR/MWh);;"
    head = "".join(f";H{n // 4 + 1}Q{n % 4 + 1}" for n in range(len(day)))
    series = [
        name + "".join(f"; {comma(row.v * k)}" for row in day) + ";"
        for name, k in (("Precio español (EUR/MWh)", 1), ("Energía (MWh)", 9))
    ]
    return [title, "", head + ";", *series]


def register(rows):
    totals = 5000 + np.cumsum([0] + [row.v / 4 for row in rows])
    times = [row.t for row in rows] + [rows[-1].end]
    return ["time,Import T1 kWh", *(f"{t:%Y-%m-%d %H:%M},{total}" for t, total in zip(times, totals))]


def awattar(rows):
    data = [
        {
            "start_timestamp": r.t.value // 10**6,
            "end_timestamp": r.end.value // 10**6,
            "marketprice": r.v,
            "unit": "Eur/MWh",
        }
        for r in rows
    ]
    return json.dumps({"object": "list", "data": data})


def energy_charts_json(rows):
    columns = {"unix_seconds": [row.t.value // 10**9 for row in rows], "price": [row.v / 10 for row in rows]}
    return json.dumps({**columns, "unit": "ct / kWh"})


BERLIN, LONDON, MADRID, NEW_YORK = "Europe/Berlin", "Europe/London", "Europe/Madrid", "America/New_York"
# Name: zone, minutes, key's unit, how to write it, and the options that a user would need.
PORTALS = {
    "entsoe": (
        BERLIN,
        15,
        PRICE,
        long(
            '"MTU (CET/CEST)","Area","Sequence","Day-ahead Price (EUR/MWh)","Intraday Period (CET/CEST)",'
            '"Intraday Price (EUR/MWh)"',
            lambda r: (
                f'"{r.t:%d/%m/%Y %H:%M:%S}{f" ({r.t:%Z})" * (r.t.hour == 2)} - {r.end:%d/%m/%Y %H:%M:%S}",'
                f'"BZN|NL","Without Sequence","{r.v}","",""'
            ),
        ),
    ),
    "entsoe_utc": (
        BERLIN,
        60,
        PRICE,
        long(
            "MTU (UTC),Day-ahead Price [EUR/MWh],Currency,BZN|FR",
            lambda r: f"{r.utc:%d.%m.%Y %H:%M} - {r.end.tz_convert('UTC'):%d.%m.%Y %H:%M},{r.v},EUR",
        ),
    ),
    "entsoe_read_in_london": (
        LONDON,
        60,
        PRICE,
        long("MTU (CET/CEST),Price [EUR/MWh]", lambda r: f"{r.t.tz_convert(BERLIN):%d.%m.%Y %H:%M},{r.v}"),
    ),
    "nord_pool": (
        "Europe/Oslo",
        60,
        PRICE,
        long(
            "Delivery Start (CET);Delivery End (CET);NO1 Price (EUR);NO2 Price (EUR)",
            lambda r: f"{r.t:%d.%m.%Y %H:%M:%S};{r.end:%d.%m.%Y %H:%M:%S};{comma(r.v)};1",
        ),
        {"column": "NO1 Price"},
    ),
    "nord_pool_old": (
        "Europe/Oslo",
        60,
        "price/kWh",
        long(
            "Elspot Prices in EUR/MWh\nData was last updated 31-12-2024\n;Hours;SYS;Oslo",
            lambda r: f"{r.t:%d-%m-%Y};{r.t:%H}\xa0-\xa0{(r.t.hour + 1) % 24:02d};3;{comma(r.v * 1000)}",
        ),
        {"column": "oslo"},
    ),
    "energi_data": (
        "Europe/Copenhagen",
        60,
        PRICE,
        long(
            "HourUTC;HourDK;PriceArea;SpotPriceDKK;SpotPriceEUR",
            lambda r: f"{r.utc:%Y-%m-%d %H:%M};{r.t:%Y-%m-%d %H:%M};DK1;7;{comma(r.v)}",
            -1,
        ),
        {"column": "SpotPriceEUR"},
    ),
    "epex": (BERLIN, 60, PRICE, epex),
    "omie": (MADRID, 15, PRICE, omie, {"column": "precio español"}),
    "omie_raw": (
        MADRID,
        60,
        PRICE,
        lambda rows: ["MARGINALPDBC;", *(f"{r.t:%Y;%m;%d};{r.n};3.5;{r.v};" for r in by_day(rows)[1]), "*"],
        {"column": "column 6"},
    ),
    "awattar": (BERLIN, 60, PRICE, awattar),
    "energy_charts": (
        BERLIN,
        60,
        "price/kWh",
        long(
            'Datum (MEZ),Day Ahead Auktion (DE-LU)\n,"Preis (EUR/MWh, EUR/tCO2)"',
            lambda r: f"{r.t.isoformat(timespec='minutes')},{r.v * 1000}",
        ),
    ),
    "energy_charts_json": (BERLIN, 60, PRICE, energy_charts_json),
    "elexon": (
        LONDON,
        30,
        PRICE,
        long(
            "Settlement Date,Settlement Period,Price,Volume",
            lambda r: f"{r.t:%d/%m/%Y},{r.n},{r.v},{r.n * 7.5}",
        ),
    ),
    "aemo": (
        "Australia/Sydney",
        30,
        PRICE,
        long(
            "REGION,SETTLEMENTDATE,TOTALDEMAND,RRP,PERIODTYPE",
            lambda r: f"NSW1,{r.end.tz_convert('Etc/GMT-10'):%Y/%m/%d %H:%M:%S},7000.5,{r.v},TRADE",
        ),
    ),
    "pjm": (
        NEW_YORK,
        60,
        PRICE,
        long(
            "datetime_beginning_utc,datetime_beginning_ept,pnode_id,pnode_name,total_lmp_da,"
            "congestion_price_da",
            lambda r: (
                f"{r.utc.month}/{r.utc.day}/2024 {r.utc:%I:%M:%S %p},{r.t:%m/%d/%Y %I:%M:%S %p},1,PJM-RTO,"
                f"{r.v},0.1"
            ),
        ),
        {"column": "total_lmp_da", "date_order": "mdy"},
    ),
    "ercot": (
        "America/Chicago",
        60,
        PRICE,
        long(
            "DeliveryDate,HourEnding,SettlementPoint,SettlementPointPrice,DSTFlag",
            lambda r: "\n".join(
                f"{r.t:%m/%d/%Y},{r.t.hour + 1:02d}:00,{hub},{v},{'NY'[r.t.fold]}"
                for hub, v in (("HB_NORTH", r.v), ("HB_WEST", 1))
            ),
        ),
        {"column": "HB_NORTH"},
    ),
    "ercot_real_time": (
        "America/Chicago",
        15,
        PRICE,
        long(
            "DeliveryDate,DeliveryHour,DeliveryInterval,SettlementPointName,SettlementPointPrice,DSTFlag",
            lambda r: f"{r.t:%m/%d/%Y},{r.t.hour + 1},{r.t.minute // 15 + 1},HB_NORTH,{r.v},{'NY'[r.t.fold]}",
        ),
    ),
    "iso_new_england": (
        NEW_YORK,
        60,
        PRICE,
        long("Date,Hr_End,DA_LMP", lambda r: f"{r.t:%d-%b-%y},{r.t.hour + 1:02d}{'X' * r.t.fold},{r.v}"),
    ),
    "nyiso_load": (
        NEW_YORK,
        60,
        "kW",
        long(
            '"Time Stamp","Time Zone","Name","PTID","Load"',
            lambda r: f'"{r.t:%m/%d/%Y %H:%M:%S}","{r.t:%Z}","WEST",61752,{r.v}',
        ),
    ),
    "caiso": (
        "America/Los_Angeles",
        60,
        PRICE,
        lambda rows: long(
            "INTERVALSTARTTIME_GMT,INTERVALENDTIME_GMT,OPR_DT,OPR_HR,OPR_INTERVAL,NODE,LMP_TYPE,POS,MW,GROUP",
            lambda r: "\n".join(
                f"{r.utc:%Y-%m-%dT%H:%M:%S}-00:00,{r.end.tz_convert('UTC'):%Y-%m-%dT%H:%M:%S}-00:00,"
                f"{r.t:%Y-%m-%d},{r.n},0,NP15,{part},1,{v},1"
                for part, v in (("LMP", r.v), ("MCC", 0))
            ),
        )(sorted(rows, key=lambda r: r.v)),
        {"where": {"lmp_type": "LMP"}},
    ),
    "ieso": (
        "America/Toronto",
        60,
        "kW",
        long(
            "\\\\Hourly Demand Report,,,\n\\\\Created at 2025-01-31 08:00:09,,,\nDate,Hour,Market Demand,"
            "Ontario Demand",
            lambda r: f"{(est := r.t.tz_convert('Etc/GMT+5')):%Y-%m-%d},{est.hour + 1},9,{r.v}",
        ),
        {"column": "Ontario Demand", "timezone": "Etc/GMT+5"},
    ),
    "green_button": (
        "America/Los_Angeles",
        15,
        "kW",
        long(
            'Name,A CUSTOMER\nAddress,"1 Main St, Town"\nAccount Number,1234567\nService,Service 1\n\nTYPE,'
            "DATE,START TIME,END TIME,USAGE,UNITS,COST,NOTES",
            lambda r: (
                f"Electric usage,{r.t:%Y-%m-%d},{r.t:%H:%M},{r.t:%H}:{r.t.minute + 14},{r.v / 4},kWh,$0.08,"
            ),
        ),
    ),
    "octopus": (
        LONDON,
        30,
        "kW",
        long(
            "Consumption (kWh), Estimated Cost Inc. Tax (p), Start, End",
            lambda r: f"{r.v / 2}, 3.5, {r.t.isoformat()}, {r.end.isoformat()}",
        ),
    ),
    "enedis": (
        "Europe/Paris",
        30,
        "kW",
        long(
            "Identifiant PRM;Type de donnees;Date de debut;Date de fin;Grandeur physique;Unite;Pas en "
            "minutes\n"
            "00000000000000;Courbe de charge;01/01/2024;31/12/2024;Energie active;W;\nHorodate;Valeur",
            lambda r: f"{r.end.isoformat()};{r.v * 1000}",
        ),
    ),
    "esb": (
        "Europe/Dublin",
        30,
        "MW",
        long(
            "MPRN,Meter Serial Number,Read Value,Read Type,Read Date and End Time",
            lambda r: (
                f"10000000000,31,{r.v * 1000},Active Import Interval (kW),{r.end:%d-%m-%Y %H:%M}\n"
                f"10000000000,31,0,Active Export Interval (kW),{r.end:%d-%m-%Y %H:%M}"
            ),
            -1,
        ),
        {"column": "Active Import Interval"},
    ),
    "datadis": (
        MADRID,
        60,
        "kW",
        long(
            "CUPS;Fecha;Hora;Consumo_kWh;Metodo_obtencion",
            lambda r: f"ES00RK;{r.t:%d/%m/%Y};{r.n};{comma(r.v)};R",
        ),
    ),
    "hours_as_columns": (MADRID, 60, "kW", numbered_columns(25, "H{:02d}")),
    "half_hours_as_columns": (LONDON, 30, "kW", numbered_columns(50, "{}")),
    "quarter_hours_as_columns": (BERLIN, 15, "kW", numbered_columns(100, "Q{}")),
    "home_assistant": (
        BERLIN,
        60,
        "kW",
        long(
            "entity_id,state,last_changed",
            lambda r: f"sensor.grid,{r.v * 1000},{r.utc:%Y-%m-%dT%H:%M:%S}.000Z",
        ),
        {"unit": "W"},
    ),
    "shelly": (
        BERLIN,
        10,
        "kW",
        long(
            "Date/time UTC,Active energy Wh,Returned energy Wh",
            lambda r: f"{r.utc:%Y-%m-%d %H:%M},{r.v * 1000 / 6},0",
        ),
        {"column": "Active energy"},
    ),
    "register": (BERLIN, 15, "kW", register),
    "unix": (BERLIN, 60, "kW", long("timestamp,load", lambda r: f"{r.t.value // 10**9},{r.v}")),
    "unix_without_header": (BERLIN, 60, "kW", lambda rows: [f"{r.t.value // 10**9},{r.v}" for r in rows]),
    "serial_days": (
        BERLIN,
        15,
        "kW",
        long("Zeit;kW", lambda r: f"{comma(r.t.tz_localize(None).value / 864e11 + 25569)};{r.v}"),
    ),
    "month_names": (
        NEW_YORK,
        60,
        "kW",
        long("When,Demand (kW)", lambda r: f'"{r.t:%A, %B %d, %Y %I:%M %p}",{r.v} kW'),
    ),
    "local_ends": (
        BERLIN,
        15,
        "kW",
        long("sep=;\nZeitraum bis;Wert (kWh)", lambda r: f"{r.end:%d.%m.%y %H:%M};{comma(r.v / 4)}"),
    ),
    "clock_ranges": (
        BERLIN,
        15,
        "kW",
        long(
            "Datum\tZeit\tLast\n\t\tMW", lambda r: f"{r.t:%d.%m.%Y}\t{r.t:%H:%M}-{r.end:%H:%M}\t{r.v / 1000}"
        ),
    ),
    "dotted_clock": (
        "Europe/Helsinki",
        60,
        "kW",
        long("Aika;Kulutus kWh", lambda r: f"{r.t.day}.{r.t.month}.2024 {r.t.hour}.00;{r.v}"),
    ),
    "spaces": (BERLIN, 60, "kW", long("date time load_kw", lambda r: f"{r.t:%Y%m%d %H:%M} {r.v}")),
    "pandas": (BERLIN, 60, "kW", long(",0", lambda r: f"{r.t},{r.v}")),
}


@pytest.mark.parametrize("day", range(3), ids=["ordinary", "short", "long"])
@pytest.mark.parametrize("portal", PORTALS)
def test_an_export_gives_back_the_series_it_was_written_from(read, portal, day):
    zone, minutes, key, write, *options = PORTALS[portal]
    date = DAYS[zone.split("/")[0]][day]
    rows = three_days(date, zone, minutes)
    reading = read(write(rows), date, zone, key, minutes, **dict(*options))
    assert reading.values == pytest.approx([row.v for row in by_day(rows)[1]])
