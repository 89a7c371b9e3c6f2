"""`mgsim list`."""

from typing import Annotated

import typer

from mgsim.cli import terminal
from mgsim.scenario import bundled


def command(
    everything: Annotated[bool, typer.Option("--all", help="Describe each variant too.")] = False,
) -> None:
    """Show the bundled scenarios."""
    entries = {entry.name: entry for entry in bundled.entries()}
    families: dict[str, list[bundled.Entry]] = {}
    for entry in entries.values():
        root = entry.name.split("_")[0]
        own_line = everything or root not in entries or entry.name == bundled.DEMO
        families.setdefault(entry.name if own_line else root, []).append(entry)
    rows = []
    for name in sorted(families, key=lambda name: (name != bundled.DEMO, name)):
        rows.append((name, entries[name].description))
        if variants := [entry.name.removeprefix(name) for entry in families[name] if entry.name != name]:
            rows.append(("", f"  variants: {' '.join(variants)}"))
    terminal.say_table(rows, indent="")
    hint = "Run one with `mgsim run NAME`, such as sinha40_case1, or copy it with `mgsim init NAME`."
    terminal.say("", hint)
