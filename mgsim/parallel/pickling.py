"""Serialises work for another process, which has mgsim and its libraries but none of the user's files."""

import io
import pickle
import sys
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

import cloudpickle  # type: ignore[import-untyped, unused-ignore]

from mgsim.errors import InputError


def serialise(value: object) -> bytes:
    """Pickle a value, with the code of any function or class that comes from the user's own modules."""
    own: list[ModuleType] = []

    class ByValuePickler(cloudpickle.Pickler):  # type: ignore[misc]
        def reducer_override(self, part: object) -> Any:
            if isinstance(part, FunctionType | type | ModuleType):
                module = part if isinstance(part, ModuleType) else sys.modules.get(part.__module__)
                if module and module not in own and _is_users(module):
                    cloudpickle.register_pickle_by_value(module)
                    own.append(module)
            return super().reducer_override(part)

    file = io.BytesIO()
    try:
        ByValuePickler(file).dump(value)
    except (TypeError, pickle.PicklingError) as error:
        raise InputError(
            f"Your algorithm can't be sent to a worker: {error}. Let it hold plain data, or use workers=1."
        ) from None
    finally:
        for module in own:
            cloudpickle.unregister_pickle_by_value(module)
    return file.getvalue()


def _is_users(module: ModuleType) -> bool:
    file, package = getattr(module, "__file__", None), module.__name__.partition(".")[0]
    if not file or package in ("mgsim", "__main__", *sys.stdlib_module_names):
        return False
    return module.__name__ in sys.modules and not {"site-packages", "dist-packages"} & set(Path(file).parts)
