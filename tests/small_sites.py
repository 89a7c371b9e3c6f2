"""Made-up sites that are small enough to work out by hand."""

CAR = {
    "count": 1,
    "strategy": "uncontrolled",
    "battery_kwh": 60,
    "charger_kw": 7,
    "need_kwh": 28,
    "arrival": "22:00",
    "departure": "06:00",
    "charge_efficiency": 1,
    "discharge_efficiency": 1,
}
TURBINE = {
    "p_rated_kw": 100,
    "speed_mean_m_s": 7,
    "speed_std_m_s": 3,
    "cut_in_m_s": 3,
    "rated_m_s": 12,
    "cut_out_m_s": 25,
}


def car_park(**car):
    """Cars under a 100 kW connection. Power costs 0.2 from 18:00 to midnight, and 0.1 otherwise."""
    return {
        "load": {"site": {"p_kw": 0}},
        "grid": {"import_price_per_kwh": [0.1] * 18 + [0.2] * 6, "import_max_kw": 100},
        "ev_fleet": {"car": CAR | car},
    }


def windy_site(steps=4, **uncertainty):
    """A load of 150 kW, a turbine of 100 kW and power at 0.1."""
    return {
        "time": {"steps": steps},
        "load": {"site": {"p_kw": 150}},
        "grid": {"import_price_per_kwh": 0.1},
        "wind": {"mill": dict(TURBINE)},
        "uncertainty": uncertainty,
    }
