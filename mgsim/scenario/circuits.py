"""Finds the assets and loads that a circuit names."""

import difflib
from collections.abc import Mapping

from mgsim.errors import InputError
from mgsim.text import listed, quoted


def circuit_members(names: list[str], enabled: Mapping[str, bool]) -> list[str]:
    """The members as KIND.NAME. `enabled` has every asset in that form; a disabled one is left out."""
    members, faults = [], []
    for name in names:
        found = [asset for asset in enabled if asset.partition(".")[2] == name]
        found = [name] if name in enabled else [asset for asset in found if enabled[asset]] or found[:1]
        if len(found) > 1:
            faults.append(
                f"{quoted(name)} could be {' or '.join(map(quoted, found))}. Write the one that you mean."
            )
        elif not found:
            known = [asset.partition(".")[2] for asset in enabled]
            close = difflib.get_close_matches(name, known, 1)
            cure = f"Did you mean {quoted(close[0])}?" if close else f"Choose from {listed(known)}."
            faults.append(f"{quoted(name)} is no asset or load of this scenario. {cure}")
        elif found[0] in members:
            faults.append(f"{quoted(name)} is named twice. Name it once.")
        else:
            members += found
    if faults:
        raise InputError(*faults)
    return [member for member in members if enabled[member]]
