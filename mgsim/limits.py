"""The largest inputs that mgsim accepts. Each is checked before anything is allocated."""

from mgsim.errors import InputError

FILE_BYTES = 500 * 2**20
FILE_CELLS = 50_000_000
SCENARIO_BYTES = 50 * 2**20
STEPS = 110_000
DAYS = 4_000
ASSETS = 20_000
BUSES = 20_000
SAMPLES = 1_000_000
SWEEP_POINTS = 100_000
EXTENDS_DEPTH = 20
# Steps times (assets + buses + steps of vehicle stays): what one day's plan has to hold.
DAY_CELLS = 5_000_000
# Steps times states times wind and PV assets.
WEATHER_STATES = 50_000_000
# The values of all Monte Carlo samples, which a result holds in memory: 4 GB.
RESULT_CELLS = 500_000_000


def require_within(amount: float, limit: int, what: str, cure: str) -> None:
    """Refuse `amount` of `what` if it is past the limit."""
    if amount > limit:
        raise InputError(f"{amount:,.0f} {what} is past the limit of {limit:,}. {cure}")
