"""`mgsim check`."""

from collections import Counter

from mgsim.cli import options, terminal


def command(scenario: options.ScenarioArgument, settings: options.Set = None) -> None:
    """Validate a scenario and show what was read."""
    from mgsim.scenario.core import Scenario, understood_of

    loaded = Scenario.load(scenario, options.changes(settings))

    from mgsim.output.summary import Units
    from mgsim.simulation.day import prepare
    from mgsim.simulation.variables import assets

    system = prepare(loaded).system
    time, units = system.time, Units.for_size(system.typical_mw)
    start = f", from {time.date} in {time.timezone}" if time.date else ""
    rows = [
        ("Time", f"{time.steps} step{'s' * (time.steps > 1)} of {time.step_minutes:g} min{start}"),
        (
            "Load",
            f"{units.energy(system.load_mw.sum() * time.step_h)}, peak {units.power(system.load_mw.max())}",
        ),
        ("Assets", ", ".join(f"{count} {kind}" for kind, count in Counter(assets(system).values()).items())),
        (
            "Network",
            system.network.describe() if system.network else "Kron losses" if system.kron else "one bus",
        ),
    ]
    if not system.tie.present:
        rows.append(("Grid", "none: islanded"))
    if len(system.stays.names):
        rows.append(
            ("Vehicles", f"{system.stays.count.sum():,.0f} stays in {len(system.stays.names)} cohorts")
        )
    terminal.say(f"{loaded.name} is valid.", "")
    terminal.say_table(rows)
    if understood := understood_of(loaded):
        terminal.say("", "Read:", *(f"  {line}" for line in understood))
    if system.notes:
        terminal.say("", *(f"Note: {note}." for note in system.notes))
