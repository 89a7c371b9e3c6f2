"""`mgsim check`."""

from mgsim.cli import options, terminal


def command(scenario: options.ScenarioArgument, settings: options.Set = None) -> None:
    """Validate a scenario and show what was read."""
    from mgsim.scenario.core import Scenario

    loaded = Scenario.load(scenario, options.changes(settings))
    from mgsim.commands.check import check  # bad input is refused without waiting for this

    terminal.say(check(loaded))
