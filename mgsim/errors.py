"""The errors that users see in place of a traceback."""

from collections.abc import Iterator
from contextlib import contextmanager


class MgsimError(Exception):
    """Something went wrong that the message explains in full."""

    def __str__(self) -> str:
        return "\n".join(map(str, self.args))


class InputError(MgsimError, ValueError):
    """Bad input. Each argument is one problem: the file, the place, the cause and the remedy."""


class OutputError(MgsimError):
    """A result could not be written. Earlier results are whole."""


class SolverError(MgsimError):
    """The numerical solvers gave no schedule for a valid scenario."""


class Problems:
    """Collects input errors, so that the user sees all of them at once."""

    def __init__(self, origin: str = "") -> None:
        self.prefix = f"{origin}: " if origin else ""
        self.found: list[str] = []

    def add(self, place: str, message: str) -> None:
        self.found.append(f"{self.prefix}{place}: {message}" if place else self.prefix + message)

    @contextmanager
    def at(self, place: str) -> Iterator[None]:
        """Record an InputError raised inside, and carry on."""
        try:
            yield
        except InputError as error:
            for message in error.args:
                self.add(place, message)

    def raise_any(self) -> None:
        if self.found:
            raise InputError(*dict.fromkeys(self.found))
