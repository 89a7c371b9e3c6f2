"""`mgsim check`."""

import mgsim
from mgsim.cli import options, terminal


def command(scenario: options.ScenarioArgument, settings: options.Set = None) -> None:
    """Validate a scenario and show what was read."""
    loaded = options.load_scenario(scenario, settings)
    terminal.say(mgsim.check(loaded))
