"""Day-ahead microgrid scheduling, audited and with a bound on optimality.

The names in `__all__` are the public interface. All else may change between releases.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from mgsim.errors import InputError, MgsimError
from mgsim.version import __version__

if TYPE_CHECKING:
    from mgsim.scenario.core import Scenario
    from mgsim.studies.run import run

# Loaded on first use, so that `mgsim --help` starts at once.
_HOMES = {
    "Scenario": "scenario.core",
    "run": "studies.run",
}

__all__ = ["InputError", "MgsimError", "Scenario", "__version__", "run"]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'mgsim' has no attribute {name!r}")
    return getattr(import_module(f"mgsim.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
