"""Made-up weather, written as each publisher writes it, against moments taken directly."""

import json

import numpy as np
import pandas as pd
import pytest
import typer
from scipy import optimize, special, stats
from typer.testing import CliRunner

from mgsim.cli.fit import command
from mgsim.commands.fit import fit
from mgsim.errors import InputError
from mgsim.readers.series.read import read_series
from mgsim.timegrid import TimeGrid

ZONE = "Etc/GMT+5"
_RANDOM = np.random.default_rng(1)
SUN = (_RANDOM.beta(4, 3, (16, 24)) * 900 * np.maximum(np.sin((np.arange(24) - 6) / 12 * np.pi), 0)).round()
WIND = (6 * _RANDOM.weibull(2, (16, 24))).round(1)
STARTS = pd.date_range("2023-01-24", periods=SUN.size, freq="h")
HOUR = pd.Timedelta(hours=1)


def rows(head, line):
    return "\n".join([head, *(line(*row) for row in zip(STARTS, SUN.ravel(), WIND.ravel()))])


def epw(t, sun, wind):
    fields = [t.year - 9 * t.month, t.month, t.day, t.hour + 1, 60, "?9?9?9E0", 20, *[7] * 28]
    fields[13], fields[21] = sun, wind
    return ",".join(map(str, fields))


EPW_HEAD = (
    "LOCATION,Town,NC,USA,TMY3,723170,36.10,-79.95,-5.0,273.0\nDESIGN CONDITIONS,1,Made up,,Heating,"
    + "1.5," * 60
    + "\nGROUND TEMPERATURES,3,.5,,,,"
    + "4.2," * 44
    + "\nHOLIDAYS/DAYLIGHT SAVINGS,No,0,0,0\nCOMMENTS 1,x\n"
    "DATA PERIODS,1,1,Data,Sunday, 1/ 1,12/31"
)
NASA_HEAD = (
    "-BEGIN HEADER-\nDates (month/day/year): 01/24/2023 through 02/08/2023 in LST\n"
    "Location: Latitude  36.1   Longitude -79.95\nWS10M      Wind Speed at 10 Meters (m/s)\n"
    "ALLSKY_SFC_SW_DWN     All Sky Irradiance (MJ/m^2)\n-END HEADER-\nYEAR,MO,DY,HR,ALLSKY_SFC_SW_DWN,WS10M,"
    "WS50M,T2M"
)
FORMATS = {
    "plain": rows("time,irradiance,wind speed,temperature", lambda t, s, w: f"{t},{s},{w},20"),
    "epw": rows(EPW_HEAD, epw),
    "nasa_power": rows(NASA_HEAD, lambda t, s, w: f"{t:%Y,%m,%d,%H},{s * 0.0036},{w},9,20"),
    "tmy3": rows(
        '723170,"TOWN",NC,-5.0,36.100,-79.950,273\n'
        "Date (MM/DD/YYYY),Time (HH:MM),ETR (W/m^2),GHI (W/m^2),GHI source,Dry-bulb (C),Dew-point (C),Wspd "
        "(m/s)",
        lambda t, s, w: f"{t:%m/%d}/{2000 - 4 * t.month},{t.hour + 1:02d}:00,1300,{s},1,20,3,{w}",
    ),
    "nsrdb": rows(
        "Source,Location ID,Time Zone,Local Time Zone,GHI Units\nNSRDB,4011,0,-5,w/m2\n"
        "Year,Month,Day,Hour,Minute,Clearsky GHI,GHI,Wind Direction,Wind Speed,Temperature",
        lambda t, s, w: f"{t + 5 * HOUR:%Y,%m,%d,%H},30,999,{s},180,{w},20",
    ),
    "pvgis_hourly": rows(
        "Latitude (decimal degrees):\t36.1\nRadiation database:\tERA5\n\n\ntime,Gb(i),Gd(i),Gr(i),H_sun,T2m,"
        "WS10m,Int",
        lambda t, s, w: f"{t + 5 * HOUR:%Y%m%d:%H}10,{s / 2},{s / 2},0,10,20,{w},0.0",
    )
    + "\n\nGb(i): Beam (W/m2)\nPVGIS",
    "pvgis_json": json.dumps(
        {
            "outputs": {
                "months": [{"month": 1, "year": 2023}],
                "tmy_hourly": [
                    {"time(UTC)": f"{t + 5 * HOUR:%Y%m%d:%H%M}", "T2m": 20, "G(h)": s, "Gb(n)": 1, "WS10m": w}
                    for t, s, w in zip(STARTS, SUN.ravel(), WIND.ravel())
                ],
            }
        }
    ),
    "dwd": rows(
        "STATIONS_ID;MESS_DATUM;QN;FG_LBERG;   F;TT_TU;eor",
        lambda t, s, w: f"  427;{t + 6 * HOUR:%Y%m%d%H}; 3;{s * 0.36}; {w};20;eor",
    ),
}


@pytest.fixture
def save(tmp_path):
    def write(text):
        path = tmp_path / f"weather{len(list(tmp_path.iterdir()))}.csv"
        path.write_text(text, encoding="utf-8")
        return path

    return write


@pytest.mark.parametrize("name", FORMATS)
def test_every_format_gives_the_same_moments(save, name):
    result = fit(save(FORMATS[name]), timezone=ZONE)
    assert result.irradiance_mean_w_m2.values == pytest.approx(SUN.mean(axis=0))
    assert result.irradiance_std_w_m2.values == pytest.approx(SUN.std(axis=0, ddof=1))
    assert result.speed_mean_m_s.values == pytest.approx(WIND.mean(axis=0))
    assert result.speed_std_m_s.values == pytest.approx(WIND.std(axis=0, ddof=1))
    assert result.ambient_c.values == pytest.approx([20] * 24)


@pytest.mark.parametrize("name", ["epw", "nasa_power", "tmy3", "nsrdb", "pvgis_hourly", "dwd"])
def test_the_files_own_zone_is_known(save, name):
    result = fit(save(FORMATS[name]), timezone="UTC")
    assert result.irradiance_mean_w_m2.values == pytest.approx(np.roll(SUN.mean(axis=0), 5))


def test_open_meteo_ends_its_radiation_and_has_wind_near_the_hub(save):
    head = (
        "latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation\n36.1,-79.9,273.0,"
        "-18000,America/New_York,EST\n\n"
        "time,shortwave_radiation (W/m²),direct_radiation (W/m²),wind_speed_10m (km/h),wind_speed_100m "
        "(km/h),wind_gusts_10m (km/h)"
    )
    daily = "\n\ntime,shortwave_radiation_sum (MJ/m²)\n2023-01-24,9.5\n2023-01-25,8.5"
    path = save(rows(head, lambda t, s, w: f"{t:%Y-%m-%dT%H:%M},{s},1,3.6,{w * 3.6},50") + daily)
    result = fit(path, timezone=ZONE, hub_height_m=80, shear=0.2)
    assert result.irradiance_mean_w_m2.values == pytest.approx(np.roll(SUN.mean(axis=0), -1))
    assert result.speed_mean_m_s.values == pytest.approx(WIND.mean(axis=0) * 0.8**0.2)
    assert fit(path, timezone=ZONE).speed_mean_m_s.values == pytest.approx([1] * 24)


def test_wind_alone_in_meteostats_unit(save):
    text = rows("time,temp,dwpt,wdir,wspd,wpgt,coco", lambda t, s, w: f"{t},20,3,90,{w * 3.6},,2")
    result = fit(save(text), timezone=ZONE, hub_height_m=80, measured_height_m=20)
    assert result.speed_mean_m_s.values == pytest.approx(WIND.mean(axis=0) * 4 ** (1 / 7))
    assert "irradiance_mean_w_m2" not in result
    assert "irradiance: no such column" in result.attrs["understood"]


def test_months_gaps_and_half_hours(save):
    def halves(t, sun, wind):
        sun = -999 if t.day == 2 else sun
        return f"{t},{sun},{wind * 0.5}\n{t + HOUR / 2},{sun},{wind * 1.5}"

    result = fit(save(rows("time,GHI,wind", halves)), timezone=ZONE, months=[2])
    assert result.irradiance_mean_w_m2.values == pytest.approx(np.delete(SUN[8:], 1, 0).mean(axis=0))
    assert result.irradiance_count.values.tolist() == [7] * 24
    assert result.speed_observed_m_s.values == pytest.approx(WIND[8:].T)


def test_goodness_of_fit_is_scipys(save):
    result = fit(save(FORMATS["plain"]), timezone=ZONE).sel(hour=13)
    sun, wind = SUN[:, 12] / 1000, WIND[:, 12]
    total = sun.mean() * (1 - sun.mean()) / sun.var(ddof=1) - 1
    beta = stats.beta(sun.mean() * total, (1 - sun.mean()) * total)
    assert result.irradiance_ks == pytest.approx(stats.kstest(sun, beta.cdf).statistic)
    shape = optimize.brentq(
        lambda k: stats.weibull_min.std(k) / stats.weibull_min.mean(k) - stats.variation(wind, ddof=1),
        0.5,
        20,
    )
    weibull = stats.weibull_min(shape, scale=wind.mean() / special.gamma(1 + 1 / shape))
    assert result.speed_ks == pytest.approx(stats.kstest(wind, weibull.cdf).statistic, abs=1e-5)
    assert all({"units", "long_name"} <= variable.attrs.keys() for variable in result.variables.values())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"months": [7]}, "less than two days"),
        ({"months": [13]}, "1 to 12"),
        ({"hub_height_m": float("nan")}, "hub_height_m"),
        ({"timezone": "Mars"}, "not a time zone"),
        ({"wind": "gale"}, '"wind speed"'),
    ],
)
def test_bad_options(save, options, message):
    with pytest.raises(InputError, match=message):
        fit(save(FORMATS["plain"]), **{"timezone": ZONE, **options})


def test_the_command_writes_what_a_scenario_reads(save, tmp_path):
    app = typer.Typer()
    app.command()(command)
    arguments = [str(save(FORMATS["epw"])), "--timezone", ZONE, "-o", str(tmp_path / "fit.csv"), "--months"]
    assert "Weibull KS" in CliRunner().invoke(app, [*arguments, "11-1"]).output
    values = read_series(tmp_path / "fit.csv", TimeGrid(24), "W/m2", column="irradiance_mean_w_m2").values
    assert values == pytest.approx(SUN[:8].mean(axis=0))
    assert "--months" in str(CliRunner().invoke(app, [*arguments, "7"]).exception)
