"""The scenarios that ship with mgsim."""

import tomllib
from dataclasses import dataclass
from pathlib import Path

DEMO = "feeder33_ev"

_PACKAGE = Path(__file__).resolve().parent.parent
# A wheel has them inside the package; a checkout has them beside it.
ROOT = _PACKAGE / "bundled" if (_PACKAGE / "bundled").is_dir() else _PACKAGE.parent
SCENARIOS = ROOT / "scenarios"
PROFILES = ROOT / "profiles"


@dataclass(frozen=True)
class Entry:
    name: str
    description: str
    extends: str | None


def paths() -> dict[str, Path]:
    return {path.stem: path for path in sorted(SCENARIOS.glob("*.toml"))}


def entries() -> list[Entry]:
    found = []
    for name, path in paths().items():
        table = tomllib.loads(path.read_text(encoding="utf-8"))
        parent = table.get("extends")
        found.append(Entry(name, table.get("description", ""), parent and Path(parent).stem))
    return found


def list_scenarios() -> dict[str, str]:
    """The names of the bundled scenarios, each with a line about it."""
    return {entry.name: entry.description for entry in entries()}
