"""The built-in algorithms, by name."""

from mgsim.errors import InputError
from mgsim.optimizers import de, eefo, eo, goa, gwo, omf, pso, rao
from mgsim.optimizers.task import Algorithm

_MODULES = eo, gwo, pso, de, rao, goa, eefo, omf  # each algorithm has the name of its module
_BUILT_IN: dict[str, Algorithm] = {module.__name__.rpartition(".")[2]: module.search for module in _MODULES}
NAMES = tuple(_BUILT_IN)


def find(solver: str | Algorithm) -> Algorithm:
    """A built-in algorithm by name, or the user's own function as it is. A name never imports anything."""
    if callable(solver):
        return solver
    if not isinstance(solver, str) or solver not in _BUILT_IN:
        cure = f"Choose from {', '.join(NAMES)}, or pass your own function from Python."
        raise InputError(f"there is no algorithm {solver!r}. {cure}")
    return _BUILT_IN[solver]
