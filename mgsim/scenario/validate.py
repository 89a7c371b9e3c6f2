"""Checks one table against its schema, and words what is wrong in the user's own keys."""

import difflib
from collections.abc import Iterable
from typing import Any, TypeVar, get_args

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from mgsim.errors import Problems
from mgsim.scenario.merge import Raw
from mgsim.scenario.units import mega, to_mega, with_prefix
from mgsim.scenario.values import Table

T = TypeVar("T", bound=Table)

_BOUNDS = {
    "greater_than": ("gt", "above"),
    "greater_than_equal": ("ge", "at least"),
    "less_than": ("lt", "below"),
    "less_than_equal": ("le", "at most"),
}
_TYPES = {
    "int_type": "a whole number",
    "bool_type": "true or false, without quotes",
    "string_type": "text in quotes",
    "list_type": "a list",
    "model_type": "a table of keys",
    "dict_type": "a table of keys",
}


def in_mega(table: Raw) -> Raw:
    return {mega(key): to_mega(key, value) for key, value in table.items()}


def spelt(key: str, table: Raw) -> str:
    """Spell a mega key in the unit, kilo or mega, that this table uses."""
    kilo = with_prefix(key, "k")
    uses_kilo = key not in table and any(mega(other) != other for other in table)
    return kilo if kilo in table or uses_kilo else key


def unknown(key: str, known: Iterable[str]) -> str:
    choices = list(known)
    twins = [*choices, *(with_prefix(choice, "k") for choice in choices)]
    close = difflib.get_close_matches(key.lower(), twins, 1)
    return f"unknown key. Did you mean {close[0]}?" if close else f"unknown key. Use {', '.join(choices)}."


def validated(
    model: type[T], table: Raw, place: str, problems: Problems, unread: Iterable[str] = ()
) -> T | None:
    """Validate a table against its model. On failure, add to `problems` and return None.

    `place` is the dotted name of the table. Keys in `unread` have had their problems reported already.
    """
    prefix = f"{place}." if place else ""
    for key in table:
        if mega(key) != key and mega(key) in table:
            problems.add(prefix + key, f"is the same key as {mega(key)}, in another unit. Keep one of them.")
    try:
        return model.model_validate(in_mega(table))
    except ValidationError as error:
        for detail in error.errors():
            first, *rest = detail["loc"]
            key = spelt(str(first), table)
            if key not in unread:
                if not isinstance(table.get(key), dict | list):
                    rest = []
                inner = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in rest)
                problems.add(prefix + key + inner, _worded(detail, model, key, table.get(key)))
        return None


def _worded(detail: ErrorDetails, model: type[Table], key: str, written: Any) -> str:
    kind, context = detail["type"], detail.get("ctx", {})
    nested = len(detail["loc"]) > 1
    value = f"{detail['input'] if nested else written!r:.60}"
    if kind == "missing":
        field = model.model_fields.get(mega(key))
        meaning = " ".join((field.description or "").split()) if field and not nested else ""
        return f"is missing. Add it. {meaning}".strip()
    if kind == "extra_forbidden":
        owner = _inner_model(model.model_fields[mega(key)].annotation) if nested else model
        return unknown(str(detail["loc"][-1]) if nested else key, (owner or model).model_fields)
    if kind in _BOUNDS:
        name, words = _BOUNDS[kind]
        share = name == "le" and context[name] == 1
        hint = " It is a share: write 0.5 for 50 %." if share else ""
        bound = f"{context[name]:,}".removesuffix(".0")
        return f"must be {words} {bound}, but is {value}.{hint}"
    if kind in _TYPES:
        return f"must be {_TYPES[kind]}, but is {value}."
    if kind == "literal_error":
        return f"must be {context['expected']}, but is {value}."
    return f"{context.get('error', detail['msg'])}."


def _inner_model(annotation: Any) -> type[Table] | None:
    if isinstance(annotation, type) and issubclass(annotation, Table):
        return annotation
    return next(filter(None, map(_inner_model, get_args(annotation))), None)
