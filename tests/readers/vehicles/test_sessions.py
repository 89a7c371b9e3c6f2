import datetime as dt
import json

import pytest

from mgsim.errors import InputError
from mgsim.readers.vehicles.sessions import read_sessions
from mgsim.timegrid import TimeGrid

GRID = TimeGrid(24, date=dt.date(2024, 6, 13), timezone="America/Los_Angeles")
# Each log holds one stay from 18:30 until 07:00 the next morning, with 12.5 kWh.
LOGS = {
    "plain": "arrival,departure,kWh\n2024-06-13 18:30,2024-06-14 07:00,12.5",
    "chargepoint": (
        "Station Name,Start Date,Start Time Zone,End Date,End Time Zone,Transaction Date (Pacific Time),"
        "Total Duration (hh:mm:ss),Charging Time (hh:mm:ss),Energy (kWh),GHG Savings (kg),Ended By\n"
        "A,6/13/2024 21:30,EDT,6/14/2024 14:00,UTC,6/14/2024 7:02,12:30:00,2:00:00,12.5,5.2,Driver"
    ),
    "elaad": (
        "TransactionId,UTCTransactionStart,UTCTransactionStop,StartCard,ConnectedTime,ChargeTime,"
        "TotalEnergy,MaxPower\n"
        "3261657,2024-06-14 01:30:00,2024-06-14 14:00:00,ab12,12.5,2,12.5,11"
    ),
    "dundee": "_id,CP ID,Connector,Start Date,Start Time,End Date,End Time,Total kWh,Site\n"
    "1,50230,2,2024-06-13T00:00:00,18:30,2024-06-14T00:00:00,07:00,12.5,Depot",
    "offsets_beat_labels": "Start_Date___Time,Start_Time_Zone,End_Date___Time,Energy__kWh_\n"
    "2024/06/14 01:30:00+00,PDT,2024/06/14 14:00:00+00,12.5",
    "hours_beside_stamps": (
        "session_ID;Start_plugin;Start_plugin_hour;End_plugout;End_plugout_hour;El_kWh;Duration_hours\n"
        "1;13.06.2024 18:30;18;14.06.2024 07:00;7;12,5;12,5"
    ),
    "duration_as_clock": (
        "Start,Charging Time,Total Duration,Energy (Wh)\n2024-06-13 18:30,2:00:00,12:30:00,12500"
    ),
    "duration_in_minutes": "Date,Start time,Duration (min),Consumption\n13/06/2024,6:30 PM,750,12.5 kWh",
    "duration_in_words": "Plugged in,Duration,kWh\n13 Jun 2024 18:30,12h 30m,12.5",
    "one_date": "Date,From,To,Energy\n2024-06-13,18:30,07:00,12.5",
    "no_date": "vehicle,arrival,departure,energy_kwh\nVan,18:30,07:00,12.5",
    "charging_ends_first": "Plug in,Charge end,Plug out,Requested kWh,Delivered kWh\n"
    "2024-06-13 18:30,2024-06-13 20:00,2024-06-14 07:00,40,12.5",
    "meter_readings": (
        "startTimestamp,stopTimestamp,meterStart (Wh),meterStop (Wh)\n1718328600,1718373600,1000,13500"
    ),
    "json": json.dumps(
        {
            "_meta": {"site": "x"},
            "_items": [
                {
                    "connectionTime": "Fri, 14 Jun 2024 01:30:00 GMT",
                    "disconnectTime": "Fri, 14 Jun 2024 14:00:00 GMT",
                    "doneChargingTime": "Fri, 14 Jun 2024 03:00:00 GMT",
                    "kWhDelivered": 12.5,
                    "timezone": "America/Los_Angeles",
                    "userInputs": [{"kWhRequested": 30}],
                }
            ],
        }
    ),
}


@pytest.mark.parametrize("log", LOGS)
def test_a_stay_is_found_in_any_log(save, log):
    stays = read_sessions(save(LOGS[log]), GRID)
    assert (*stays.arrival_h, *stays.departure_h, *stays.energy_kwh) == pytest.approx((18.5, 31, 12.5))


def test_unusable_rows_are_counted_by_reason(save):
    stays = read_sessions(
        save(
            [
                "vehicle,start,end,kWh",
                "Van,2024-06-13 09:00,2024-06-16 10:00,7",
                "Van,2024-06-13 01:00,2024-06-13 02:00,5",
                "Van,2024-06-12 23:00,2024-06-13 02:00,5",
                "Van,2024-06-14 00:00,2024-06-14 02:00,5",
                "Car,2024-06-13 08:00,NA,5",
                "Car,2024-06-13 08:00,2024-06-13 08:00,5",
                "Car,2024-06-13 08:00,2024-06-13 09:00,0",
                "Car,2024-06-13 08:00,2024-06-13 09:00,",
            ]
        ),
        GRID,
    )
    assert stays.ids == ["Van", "Van (2)"]
    assert stays.departure_h.tolist() == [2, 82]
    for part in (
        "4 unusable",
        "1 with no readable departure (first at line 6)",
        "1 with no readable energy",
        "1 with an energy of zero or less",
        "1 with a departure not after",
    ):
        assert part in stays.understood


def test_a_stay_through_the_clock_change(save):
    grid = TimeGrid(25, date=dt.date(2024, 10, 27), timezone="Europe/Oslo")
    lines = ["start,end,kWh", "2024-10-27 01:00,2024-10-27 04:00,5", "2024-10-27 02:40,2024-10-27 02:10,1"]
    stays = read_sessions(save(lines), grid)
    assert stays.departure_h - stays.arrival_h == pytest.approx([4, 0.5])


@pytest.mark.parametrize(
    ("log", "message", "cure"),
    [
        (
            "a,b,kWh\n2024-06-13 18:30,2024-06-14 07:00,12.5",
            '"a", "b". Choose one with `arrival`',
            {"arrival": "a", "departure": "b"},
        ),
        ("start,end,AC kWh,DC kWh\n2024-06-13 18:30,2024-06-14 07:00,12.5,11", "`energy`", {"energy": "AC"}),
        ("start,end,energy\n2024-06-13 18:30,2024-06-14 07:00,12500", 'unit = "Wh"', {"unit": "Wh"}),
    ],
)
def test_what_is_open_names_the_key_that_settles_it(save, log, message, cure):
    with pytest.raises(InputError, match=message):
        read_sessions(save(log), GRID)
    assert read_sessions(save(log), GRID, **cure).energy_kwh.tolist() == [12.5]


def test_a_quiet_day_is_empty_but_a_day_outside_the_log_is_refused(save):
    lines = ["start,end,kWh", "2024-06-10 10:00,2024-06-10 12:00,5", "2024-06-20 10:00,2024-06-20 12:00,5"]
    assert read_sessions(save(lines), GRID).ids == []
    with pytest.raises(InputError, match="doesn't cover 2024-06-13"):
        read_sessions(save(lines[:2]), GRID)
    with pytest.raises(InputError, match=r"time\.date"):
        read_sessions(save(lines), TimeGrid(24))
    assert read_sessions(save(lines[:2]), TimeGrid(24)).arrival_h.tolist() == [10]
