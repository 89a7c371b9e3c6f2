"""The built-in algorithms, by name."""

from mgsim.errors import InputError
from mgsim.optimizers import de, eefo, eo, goa, gwo, omf, pso, rao
from mgsim.optimizers.task import Algorithm

_BUILT_IN: dict[str, Algorithm] = {
    "eo": eo.search,
    "gwo": gwo.search,
    "pso": pso.search,
    "de": de.search,
    "rao": rao.search,
    "goa": goa.search,
    "eefo": eefo.search,
    "omf": omf.search,
}
NAMES = tuple(_BUILT_IN)


def find(solver: str | Algorithm) -> Algorithm:
    """A built-in algorithm by name, or the user's own function as it is. A name never imports anything."""
    if callable(solver):
        return solver
    if not isinstance(solver, str) or solver not in _BUILT_IN:
        raise InputError(
            f"there is no algorithm {solver!r}. Choose from {', '.join(NAMES)}, "
            "or pass your own function from Python."
        )
    return _BUILT_IN[solver]
