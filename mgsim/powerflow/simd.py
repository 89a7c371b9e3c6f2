"""A numba type for LANES floats that are added, subtracted, multiplied and divided side by side.

LLVM leaves the sweep's short loops over cases scalar, since it can't tell a node's row from its parent's.
This type states the vectors outright, and LLVM maps them to whatever SIMD the processor has.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir  # type: ignore[import-untyped, unused-ignore]
from numba import extending, types

from mgsim.arrays import Floats

LANES = 16  # cases solved side by side: more keep the processor busier, but a lone case pays for them all
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


class _LanesType(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__(name="lanes")


_lanes = _LanesType()
extending.register_model(_LanesType)(
    lambda manager, kind: extending.models.PrimitiveModel(manager, kind, _VECTOR)
)


def load(work: Floats, index: int, row: int) -> Any:
    """`work[index, row, :]` of a contiguous array (index, row, LANES)."""
    return work[index, row].copy()


def store(work: Floats, index: int, row: int, value: Any) -> None:
    """`work[index, row, :] = value`, from lanes or from one float."""
    work[index, row] = value


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    work = context.make_array(signature.args[0])(context, builder, arguments[0])
    index, row = (context.cast(builder, arguments[n], signature.args[n], types.intp) for n in (1, 2))
    offset = builder.add(builder.mul(index, builder.extract_value(work.shape, 1)), row)
    first = builder.gep(work.data, [builder.mul(offset, offset.type(LANES))])
    return builder.bitcast(first, _VECTOR.as_pointer())


def _spread(builder: Any, value: Any) -> Any:
    """A float in every lane; lanes stay as they are."""
    if value.type == _VECTOR:
        return value
    vector = _VECTOR(None)
    for lane in range(LANES):
        vector = builder.insert_element(vector, value, ir.IntType(32)(lane))
    return vector


def _load(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.load(_address(context, builder, signature, arguments), align=8)


def _store(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    builder.store(_spread(builder, arguments[3]), _address(context, builder, signature, arguments), align=8)
    return context.get_dummy_value()


def _define(function: Callable[..., Any], instruction: str) -> None:
    operands = [(_lanes, _lanes), (_lanes, types.float64), (types.float64, _lanes)]

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return getattr(builder, instruction)(*(_spread(builder, value) for value in arguments))

    extending.type_callable(function)(lambda _: lambda a, b: _lanes if (a, b) in operands else None)
    for left, right in operands:
        extending.lower_builtin(function, left, right)(lower)


extending.type_callable(load)(lambda _: lambda work, index, row: _lanes)
extending.type_callable(store)(lambda _: lambda work, index, row, value: types.none)
extending.lower_builtin(load, types.Array, types.Integer, types.Integer)(_load)
extending.lower_builtin(store, types.Array, types.Integer, types.Integer, types.Any)(_store)
_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")
