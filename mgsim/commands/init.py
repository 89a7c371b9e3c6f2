"""Copies a bundled scenario as one file to edit, with its data beside it."""

import json
import os
import re
from functools import partial
from pathlib import Path
from typing import Any

from mgsim.errors import InputError
from mgsim.output.atomic import write_files
from mgsim.scenario import bundled, merge
from mgsim.scenario.schema import NAMED_TABLES


def init(name: str, folder: str | os.PathLike[str] = ".") -> list[Path]:
    """Copy a bundled scenario with its data, overwriting nothing. Returns the files, the scenario first."""
    folder = Path(folder)
    if name not in bundled.paths():
        merge.locate(name, bundled.SCENARIOS)
        raise InputError(f"{name} is not the name of a bundled scenario. `mgsim list` shows those.")
    data: dict[str, bytes] = {}

    def beside(path: str) -> str:
        own_name = "_".join(Path(path).relative_to(bundled.PROFILES).parts)
        data[own_name] = Path(path).read_bytes()
        return own_name

    table = merge.map_paths(merge.from_file(bundled.paths()[name]), beside)
    files = {f"{name}.toml": (_comments(name) + _toml(table)).encode(), **data}
    for path, content in ((folder / file, content) for file, content in files.items()):
        if path.is_file() and path.read_bytes() != content:
            raise InputError(f"{path} exists, and would be overwritten. Give another folder, or move it.")
    write_files(folder, {file: partial(Path.write_bytes, data=content) for file, content in files.items()})
    return [folder / file for file in files]


def _comments(name: str | None) -> str:
    """The sources and caveats at the top of a scenario, and of those that it extends."""
    if name is None:
        return ""
    lines = bundled.paths()[name].read_text(encoding="utf-8").splitlines(keepends=True)
    parent = next(entry.extends for entry in bundled.entries() if entry.name == name)
    return _comments(parent) + "".join(line for line in lines if line.startswith("#"))


def _toml(table: merge.Raw) -> str:
    """A section for each table and asset, with what is nested deeper inline, as people write it."""
    sections = [("", {key: value for key, value in table.items() if not isinstance(value, dict)})]
    for key, value in table.items():
        if isinstance(value, dict) and key in NAMED_TABLES:
            sections += [(f"\n[{key}.{_key(name)}]\n", asset) for name, asset in value.items()]
        elif isinstance(value, dict):
            sections.append((f"\n[{key}]\n", value))
    return "".join(
        title + "".join(f"{_key(k)} = {_value(v)}\n" for k, v in keys.items()) for title, keys in sections
    )


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _value(key)


def _value(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_key(key)} = {_value(entry)}" for key, entry in value.items()) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(_value, value)) + "]"
    return json.dumps(value, ensure_ascii=False) if isinstance(value, str | bool) else repr(value)
