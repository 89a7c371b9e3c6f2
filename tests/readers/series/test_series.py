import datetime as dt

import numpy as np
import openpyxl
import pandas as pd
import pytest

from mgsim.errors import InputError
from mgsim.readers.series.read import read_series
from mgsim.timegrid import TimeGrid

BERLIN, DATE = "Europe/Berlin", "2024-06-13"
DAY = [10 + hour * 7 % 24 for hour in range(24)]


def stamped(values, header="time,load_kw", start=DATE, step="h", form="%Y-%m-%d %H:%M"):
    times = pd.date_range(start, periods=len(values), freq=step)
    return [header, *(f"{time:{form}},{value}" for time, value in zip(times, values))]


def hours(first=1, values=DAY, header="hour,load_kw"):
    return [header, *(f"{hour},{value}" for hour, value in enumerate(values, first))]


@pytest.mark.parametrize(
    "lines",
    [
        hours(0),
        hours(1),
        hours(1)[:1] + hours(1)[:0:-1],
        hours(1, header="Hour Ending,Load"),
        hours(0, header="time,kW"),
        hours(1)[1:],
        stamped(DAY, form="%H:%M"),
        stamped(DAY, form="%I %p"),
        stamped(DAY, start=f"{DATE} 01:00", form="%H:%M"),
        ["Time,kW", *(f"{hour:02d}-{hour + 1:02d},{value}" for hour, value in enumerate(DAY))],
        ["Series," + ",".join(f"{hour}:00" for hour in range(24)), "Load (kW)," + ",".join(map(str, DAY))],
        [",".join(map(str, range(1, 25))), ",".join(map(str, DAY))],
        [",".join(map(str, DAY))],
        ["load", *map(str, DAY)],
    ],
)
def test_clock_hours_follow_the_local_clock(read, lines):
    assert read(lines).values.tolist() == DAY
    assert read(lines, steps=48).values.tolist() == DAY * 2
    assert read(lines, minutes=15).values.tolist() == np.repeat(DAY, 4).tolist()
    assert read(lines, "2024-03-31", BERLIN).values.tolist() == DAY[:2] + DAY[3:]
    assert read(lines, "2024-10-27", BERLIN).values.tolist() == DAY[:3] + DAY[2:]


def test_a_tariff_holds_until_its_next_row(read):
    values = read(["from,price", "06:30,0.3", "17:00,0.4", "22:00,0.1"], key="price/kWh").values
    assert values == pytest.approx([0.1] * 6 + [0.2] + [0.3] * 10 + [0.4] * 5 + [0.1] * 2)


def test_without_stamps_the_first_row_is_the_first_step(read):
    year = [str(row * 7 % 50) for row in range(8760)]
    assert read(["load", *year], minutes=30, steps=4).values.tolist() == [0, 0, 7, 7]
    assert read(["load", *year[:96]], step_minutes=15, steps=1).values.tolist() == [10.5]
    assert read(["kWh", "1", "3"], minutes=15, steps=2).values.tolist() == [4, 12]
    assert read(hours(1, DAY * 2), steps=48).values.tolist() == DAY * 2
    assert read(["step,kW", "2,6", "1,5", "3,7"], minutes=5, steps=3).values.tolist() == [5, 6, 7]
    with pytest.raises(InputError, match=r"23 values.*24 steps"):
        read(["load", *year[:23]])


def test_an_empty_line_in_one_column_is_a_gap_unless_the_count_is_right(read):
    cells = list(map(str, DAY))
    assert read(["load", "", *cells[:5], "", *cells[5:]]).values.tolist() == DAY
    with pytest.raises(InputError, match=r"gap.*step 6"):
        read(["load", *cells[:5], "", *cells[6:], *cells])


@pytest.mark.parametrize(("minutes", "steps"), [(15, 96), (40, 36), (60, 24), (1440, 1)])
def test_resampling_keeps_energy(read, minutes, steps):
    kwh = np.random.default_rng(0).integers(0, 50, 144)
    values = read(stamped(kwh, "time,Energy (kWh)", step="10min"), DATE, minutes=minutes, steps=steps).values
    by_minute = np.repeat(kwh * 6.0, 10)
    assert values == pytest.approx(by_minute.reshape(steps, -1).mean(axis=1))


def test_the_step_may_change_within_a_file(read):
    lines = stamped([4] * 24, "time,kWh") + stamped([2] * 96, start="2024-06-14", step="15min")[1:]
    assert read(lines, DATE, steps=48).values.tolist() == [4] * 24 + [8] * 24


def test_daily_energy_is_spread_over_the_days_own_length(read):
    lines = ["date,kWh", "2024-03-29,24", "2024-03-30,24", "2024-03-31,46", "2024-04-01,24"]
    assert read(lines, "2024-03-31", BERLIN).values == pytest.approx([2] * 23)


def test_changes_of_state_hold_until_the_next(read):
    times = ["00:00:00", "00:10:00", "00:37:30", "00:45:00", "01:02:11", "01:13:00"]
    lines = ["last_changed,state", *(f"{DATE}T{time}Z,{kw}" for time, kw in zip(times, [6, 0, 8, 4, 1, 2]))]
    assert read(lines, DATE, steps=1).values == pytest.approx([3])


@pytest.mark.parametrize(
    ("header", "key", "expected"),
    [
        ("load_mw", "kW", 2000),
        ("Load [W]", "kW", 0.002),
        ("wind_kw", "MW", 0.002),
        ("Netz in MWh", "kW", 4000),
        ("Leistung (kWh/h)", "kW", 2),
        ("PV 30 kW roof", "MW", 2),
        ("q_kvar", "Mvar", 0.002),
        ("Blind (kvarh)", "kvar", 4),
        ("Preis (ct/kWh)", "price/MWh", 20),
        ("Unit rate (p/kWh)", "price/kWh", 0.02),
        ("øre/kWh", "price/kWh", 0.02),
        ("Price (c€/kWh)", "price/kWh", 0.02),
        ("price_eur_mwh", "price/kWh", 0.002),
        ("price_per_kwh", "price/MWh", 2000),
        ("price_mwh", "price/kWh", 0.002),
        ("Price (cents)", "price/kWh", 0.02),
        ("Price ($ per MWh)", "price/kWh", 0.002),
        ("price_cents_per_kwh", "price/kWh", 0.02),
        ("p_kwh", "kW", 4),
        ("Price (PLN/MWh)", "price/kWh", 0.002),
        ("wind (km/h)", "m/s", 2 / 3.6),
        ("speed_mean_m_s", "m/s", 2),
        ("Wind [kn]", "m/s", 1.028889),
        ("GHI (kW/m²)", "W/m2", 2000),
        ("GHI Wh/m^2", "W/m2", 4),
        ("T (°F)", "degC", -50 / 3),
        ("temp_k", "degC", -271.15),
        ("load_pct", "MW", 2),
        ("load_mw", None, 2),
    ],
)
def test_units_in_headers(read, header, key, expected):
    lines = stamped([2] * 48, f"time,{header}", step="30min")
    assert read(lines, DATE, key=key).values == pytest.approx([expected] * 24)


def test_emission_factors_convert_their_mass_if_the_scenarios_is_known(read):
    lines = hours(1, [400] * 24, "hour,Intensity gCO₂eq/kWh")
    assert read(lines, key="mass/MWh", emission_unit="t").values[0] == pytest.approx(0.4)
    assert read(lines, key="mass/kWh", emission_unit="kg CO2").values[0] == pytest.approx(0.4)
    assert read(lines, key="mass/MWh", emission_unit="points").values[0] == pytest.approx(400_000)


def test_a_unit_of_another_kind_is_refused_until_overruled(read):
    lines = hours(header="hour,Gas (m³)")
    with pytest.raises(InputError, match="`unit`"):
        read(lines)
    assert read(lines, unit="W").values[0] == pytest.approx(0.01)


@pytest.mark.parametrize("mark", ["", "-", "-999", "N/A", None])
def test_a_gap_is_never_zero(read, mark):
    lines = stamped([1, 2, mark, 8, 1, 1])
    lines = [line for line in lines if "None" not in line]
    with pytest.raises(InputError, match=r"gap.*step 3 \(2024-06-13 02:00.*fill = "):
        read(lines, DATE, steps=6)
    assert read(lines, DATE, steps=2).values.tolist() == [1, 2]
    for fill, value in (("interpolate", 5), ("previous", 2), (0.5, 0.5)):
        reading = read(lines, DATE, steps=6, fill=fill)
        assert reading.values[2] == value
        assert "gaps in 1 step filled" in reading.understood


def test_no_fill_makes_up_a_day_outside_the_file(read):
    with pytest.raises(InputError, match=r"runs from 2024-06-13 00:00.*2024-06-20"):
        read(stamped(DAY), "2024-06-20", fill=0)


def test_an_undated_scenario_takes_a_file_of_just_its_length(read):
    assert read(stamped(DAY)).values.tolist() == DAY
    assert read(stamped(DAY, form="%Y-%m-%dT%H:%M+02:00")).values.tolist() == DAY
    with pytest.raises(InputError, match=r"time\.date"):
        read(stamped(DAY * 2))


def test_zones(read):
    two_days = DAY + [0] * 24
    shifted = [*DAY[2:], 0, 0]
    assert read(stamped(two_days), DATE, timezone=BERLIN).values.tolist() == shifted
    assert read(stamped(two_days, "time (UTC+2),kW"), DATE).values.tolist() == shifted
    assert read(["All times in CET", *stamped(two_days)], DATE).values.tolist() == shifted
    assert read(stamped(two_days, form="%d %b %Y %H:%M CEST"), DATE).values.tolist() == shifted
    assert read(["Exported 2024-07-01 10:00 UTC", *stamped(DAY)], DATE, BERLIN).values.tolist() == DAY


def test_a_file_that_ignores_summer_time_is_not_read_an_hour_out(read):
    lines = stamped(DAY * 5, start="2024-03-29")
    assert read(lines, "2024-03-29", BERLIN).values.tolist() == DAY
    with pytest.raises(InputError, match=r'line 52.*"Etc/GMT-1"'):
        read(lines, "2024-04-01", BERLIN)
    assert read(lines, "2024-04-01", BERLIN, timezone="Etc/GMT-1").values.tolist() == DAY[-1:] + DAY[:-1]


def test_the_repeated_hour_may_be_interleaved(read):
    times = pd.date_range("2024-10-27", periods=100, freq="15min", tz=BERLIN)
    rows = sorted((f"{time:%d/%m/%Y;%H:%M}", count) for count, time in enumerate(times))
    lines = ["Date;Time;kW", *(f"{stamp};{count}" for stamp, count in rows)]
    assert read(lines, "2024-10-27", BERLIN, minutes=15).values.tolist() == list(range(100))
    with pytest.raises(InputError, match=r"same time as line.*`timezone`"):
        read(lines, "2024-10-27", minutes=15)


def test_stamps_that_end_their_hour(read):
    late = ["date,time,kW", *(f"{DATE},{hour:02d}:00,{value}" for hour, value in enumerate(DAY, 1))]
    assert read(late, DATE).values.tolist() == DAY
    assert read([line.replace("24:00", "00:00") for line in late], DATE).values.tolist() == DAY
    assert read(stamped([0, *DAY]), DATE, stamps="end").values.tolist() == DAY


def test_the_order_of_day_and_month(read):
    form = "%m/%d/%Y %H:%M"
    assert read(stamped([1] * 24 + DAY, start="2024-03-04", form=form), "2024-03-05").values.tolist() == DAY
    lines = stamped(DAY, start="2024-03-04", form=form)
    assert "assumed, to fit the scenario" in read(lines, "2024-03-04").understood
    with pytest.raises(InputError, match=r'date_order = "dmy".*date_order = "mdy"'):
        read(lines, "2024-03-09")
    with pytest.raises(InputError, match="runs from 2024-04-03"):
        read(lines, "2024-03-04", date_order="dmy")


def test_a_typical_year_matches_month_day_and_hour(read):
    lines = stamped([1] * 24, start="1996-02-28") + stamped(DAY, start="1988-03-01")[1:]
    assert read(lines, "2030-03-01", BERLIN).values.tolist() == DAY
    assert read(lines, "2024-02-29").values.tolist() == [1] * 24
    no_year = ["Month,Day,Hour,AC Output (W)", *(f"7,4,{hour},{value}000" for hour, value in enumerate(DAY))]
    assert read(no_year, "2031-07-04", "America/Denver").values == pytest.approx(DAY)
    simulated = ["Date/Time,kW", *(f" 07/14  {hour:02d}:00:00,{value}" for hour, value in enumerate(DAY, 1))]
    assert read(simulated, "2031-07-14").values.tolist() == DAY


def test_a_year_from_july_to_june_is_not_a_typical_year(read):
    lines = stamped([1] * 365, start="2023-07-01", step="D")
    with pytest.raises(InputError, match="doesn't cover"):
        read(lines, "2024-08-01")


def test_dates_as_columns(read):
    lines = ["Hour;13.06.2024;14.06.2024", *(f"{hour};1;{value}" for hour, value in enumerate(DAY, 1))]
    assert read(lines, "2024-06-14").values.tolist() == DAY


def test_choosing_among_columns_and_series(read):
    wide = hours(1, [f"{value},1" for value in DAY], "hour,Load [kW] measured,Load total [kW]")
    assert read(wide, column="load").values.tolist() == DAY
    with pytest.raises(InputError, match=r'"Load total \[kW\]". Choose one with `column`'):
        read(wide)
    long = stamped([f"A,7,{value}" for value in DAY], "time,site,id,kW") + stamped(["B,8,0"] * 24)[1:]
    for options in ({"column": "a"}, {"where": {"id": 7}}, {"where": {"Site": ["A", "C"]}}):
        assert read(long, DATE, **options).values.tolist() == DAY
    for options in ({}, {"where": {"site": ["A", "B"]}}, {"where": {"site": "C"}}, {"column": "C"}):
        with pytest.raises(InputError, match='"A", "B"'):
            read(long, DATE, **options)


def test_totals_repeats_and_bad_stamps(read):
    lines = stamped(DAY)
    assert read([*lines[:9], lines[8], "Subtotal,99", *lines[9:], "Sum,500"], DATE).values.tolist() == DAY
    with pytest.raises(InputError, match='line 4: "2024-06-31 02:00"'):
        read([*lines[:3], "2024-06-31 02:00,1", *lines[4:]], DATE)


@pytest.mark.parametrize(
    "form",
    [
        "%Y%m%d%H",
        "%Y%m%dT%H%M%S",
        "%Y-%m-%d %H",
        "%d-%b-%Y %H:%M",
        "%d/%m/%y %H:%M:%S.000",
        "%b %d %Y %I:%M%p",
        "%a %b %d %H:%M:%S %Y",
        "%H:%M %d.%m.%Y",
        "%Y年%m月%d日 %H:%M",
        "%d. Juni %Y %H:%M Uhr",
        "%d juin %Y %Hh%M",
        "%Y-%m-%d %H:%M:%S +02:00",
        "%Y-%m-%d %H:%M CET",
        "%d%b%Y:%H:%M:%S",
        "%d.%m. %H:%M",
    ],
)
def test_spellings_of_a_stamp(read, form):
    lines = stamped([0] * 5 + DAY, start="2024-06-12 19:00", form=form)
    assert read(lines, DATE, BERLIN).values.tolist() == DAY


@pytest.mark.parametrize(
    ("header", "time"),
    [
        ("Date,Time", lambda n: f"20240613,{(n + 1) // 4 * 100 + (n + 1) % 4 * 15}"),
        ("Date,Time", lambda n: f"45456,{n / 96:.6f}"),
        ("YEAR,DOY,HR,MIN", lambda n: f"2024,165,{n // 4},{n % 4 * 15}"),
        ("minute", lambda n: n * 15),
        ("Time (s)", lambda n: n * 900),
        ("hour", lambda n: (n + 1) / 4),
        ("period", lambda n: n + 1),
    ],
)
def test_quarter_hours_that_are_counted(read, header, time):
    lines = [f"{header},kW", *(f"{time(n)},{DAY[n // 4]}" for n in range(96))]
    assert read(lines, DATE).values.tolist() == DAY


def test_times_that_cannot_be_read_are_not_ignored(read):
    with pytest.raises(InputError, match="can't be read as a time"):
        read(stamped(DAY, "x,kW", form="%Y-%j %H:%M"), DATE)
    with pytest.raises(InputError, match='"month"'):
        read(["month,hour,kW", *(f"{month},{hour},{month}" for month in (1, 6) for hour in range(24))], DATE)


def test_values_that_look_like_times_are_values(read):
    large = [value + 45_000 for value in DAY]
    assert read(hours(1, large, "hour,From grid")).values.tolist() == large


def test_excel_dates_and_clock_times(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Date", "Time", "Load (MW)"])
    for hour, value in enumerate(DAY):
        book.active.append([None if hour else dt.date(2024, 6, 13), dt.time(hour), value])
    book.save(tmp_path / "load.xlsx")
    assert (
        read_series(tmp_path / "load.xlsx", TimeGrid(24, date=dt.date(2024, 6, 13)), "MW").values.tolist()
        == DAY
    )


def test_what_was_understood_is_told(read):
    understood = read(
        ["Meter 7", *stamped([2] * 96, "time,Use [kWh]", step="15min")], DATE, BERLIN
    ).understood
    for part in (
        '"Use [kWh]"',
        "converted to kW",
        "96 rows of 15 min",
        "2024-06-14 00:00",
        BERLIN,
        "1 line of titles",
    ):
        assert part in understood
