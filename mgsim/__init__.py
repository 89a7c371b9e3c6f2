"""Day-ahead microgrid scheduling, audited and with a bound on optimality.

The names in `__all__` are the public interface. All else may change between releases.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from mgsim.errors import InputError, MgsimError
from mgsim.version import __version__

if TYPE_CHECKING:
    from mgsim import plots
    from mgsim.output.export import export
    from mgsim.output.net import to_pandapower
    from mgsim.output.netcdf import load
    from mgsim.output.report.build import report
    from mgsim.output.save import save
    from mgsim.output.starter import init
    from mgsim.scenario.bundled import list_scenarios
    from mgsim.scenario.core import Scenario
    from mgsim.simulation.given import audit_schedule
    from mgsim.studies.check import check
    from mgsim.studies.compare import compare
    from mgsim.studies.fit import fit
    from mgsim.studies.hosting import hosting
    from mgsim.studies.pareto import pareto
    from mgsim.studies.run import run
    from mgsim.studies.sweep import sweep

# Loaded on first use, so that `mgsim --help` starts at once.
_HOMES = {
    "Scenario": "scenario.core",
    "audit_schedule": "simulation.given",
    "check": "studies.check",
    "init": "output.starter",
    "list_scenarios": "scenario.bundled",
    "compare": "studies.compare",
    "fit": "studies.fit",
    "hosting": "studies.hosting",
    "pareto": "studies.pareto",
    "run": "studies.run",
    "sweep": "studies.sweep",
    "export": "output.export",
    "load": "output.netcdf",
    "report": "output.report.build",
    "save": "output.save",
    "to_pandapower": "output.net",
}

__all__ = [
    "InputError",
    "MgsimError",
    "Scenario",
    "__version__",
    "audit_schedule",
    "check",
    "compare",
    "export",
    "fit",
    "hosting",
    "init",
    "list_scenarios",
    "load",
    "pareto",
    "plots",
    "report",
    "run",
    "save",
    "sweep",
    "to_pandapower",
]


def __getattr__(name: str) -> Any:
    if name == "plots":
        return import_module("mgsim.plots")
    if name not in _HOMES:
        raise AttributeError(f"module 'mgsim' has no attribute {name!r}")
    return getattr(import_module(f"mgsim.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
