"""The small part of MATLAB that MATPOWER cases are written in. It is parsed, and never executed.

Understood are matrices, numbers, names, arithmetic, a few functions, and whole columns or single cells of
a matrix. That covers the unit conversions at the end of the distribution cases.
"""

import ast
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from mgsim.errors import InputError

# The columns of each matrix, as MATPOWER names them.
BUS = "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN"
GEN = "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN"
BRANCH = "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS ANGMIN ANGMAX"

_CONSTANTS = {"pi": np.pi, "Inf": np.inf, "inf": np.inf, "NaN": np.nan, "nan": np.nan} | {
    name: float(number)
    for names in (BUS, GEN, BRANCH, "PQ PV REF NONE")
    for number, name in enumerate(names.split(), 1)
}
_FUNCTIONS = {f: getattr(np, f) for f in ("sqrt", "sin", "cos", "tan", "asin", "acos", "atan", "abs")}
_OPERATORS: dict[type, np.ufunc] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
}
_NO_EFFECT = re.compile(r"end|endfunction|define_constants|\[[\w\s,~]*\]\s*=\s*idx_(bus|brch|gen|cost)")
_TEXT = re.compile(r"'[^'\n]*'|\"[^\"\n]*\"|[%#].*|\.\.\..*\n")
_LONGEST_EXPRESSION = 500  # characters; far beyond a unit conversion, and safe for the parser


def read_fields(text: str) -> tuple[dict[str, Any], int]:
    """The numeric fields of the case, and how many statements changed a matrix after it was given."""
    struct, changes = "mpc", 0
    names: dict[str, Any] = dict(_CONSTANTS)
    for line, statement in _statements(text):
        if statement == "return":
            break
        if header := re.fullmatch(r"function\s+\[?\s*(\w+)\s*\]?\s*=\s*\w+\s*(\(\s*\))?", statement):
            struct = header[1]
        elif not _NO_EFFECT.fullmatch(statement):
            try:
                changes += _assign(statement, names)
            except InputError as error:
                raise InputError(f"line {line}: {error}") from None
            except (SyntaxError, ValueError, LookupError, TypeError, OverflowError, RecursionError):
                raise InputError(
                    f"line {line}: mgsim does not understand {' '.join(statement.split())!r:.80}, "
                    "and never runs a file. Save the case as plain numbers with MATPOWER's savecase, in "
                    "format version 2."
                ) from None
    prefix = f"{struct}."
    return {name.removeprefix(prefix): v for name, v in names.items() if name.startswith(prefix)}, changes


def _statements(text: str) -> Iterator[tuple[int, str]]:
    """Each statement with its line, without comments, and with every string emptied."""
    lines, commented = re.split(r"\r\n?|\n", text), 0
    for number, content in enumerate(lines):
        commented += content.strip() == "%{"
        if commented:
            commented -= content.strip() == "%}"
            lines[number] = ""
    # A continued line ends in \r, which counts as a line but ends no statement or row.
    code = _TEXT.sub(lambda m: {".": "\r", "%": "", "#": ""}.get(m[0][0], "''"), "\n".join(lines) + "\n")
    line, start, depth = 1, 0, 0
    for mark in re.finditer(r"[\[\](){};,\n]", code):
        depth += (mark[0] in "[({") - (mark[0] in "])}")
        if depth <= 0 and mark[0] in ";,\n":
            piece, start = code[start : mark.end()], mark.end()
            if piece[:-1].strip():
                yield line, piece[:-1].strip().replace("\r", " ")
            line += piece.count("\n") + piece.count("\r")
    if depth > 0:
        raise InputError(f"line {line}: a bracket is never closed. The file may be cut short.")


def _assign(statement: str, names: dict[str, Any]) -> bool:
    """Apply one assignment to `names`. Returns whether it changed part of a matrix."""
    target, source = (side.strip() for side in statement.split("=", 1))
    whole = re.fullmatch(r"[A-Za-z][\w.]*", target)
    if whole and (source == "''" or (source.startswith("{") and source.endswith("}"))):
        names.pop(target, None)  # a label, or a list of them
        return False
    if matrix := re.fullmatch(r"\[([^\[\]]*)\]", source):
        value = _matrix(matrix[1], target, names)
    else:
        value = _value(_parse(source), names)
    if whole:
        names[target] = np.array(value)
        return False
    array, cells = _selection(_parse(target), names)
    array[cells] = value
    return True


def _matrix(body: str, name: str, names: dict[str, Any]) -> Any:
    rows = [cells for row in re.split(r"[;\n]", body) if (cells := row.replace(",", " ").split())]
    for number, cells in enumerate(rows, 1):
        if len(cells) != len(rows[0]):
            raise InputError(
                f"row {number} of {name} has {len(cells)} values, and row 1 has {len(rows[0])}. "
                "Give every row the same columns, with a point as the decimal mark."
            )

    def number_in(cell: str) -> float:
        try:
            return float(cell)
        except ValueError:
            return float(_value(_parse(cell), names))

    return np.array([[number_in(cell) for cell in cells] for cells in rows], ndmin=2)


def _parse(source: str) -> ast.expr:
    """Rewrite a MATLAB expression in Python's syntax and parse it. `@` stands for the matrix product."""
    if len(source) > _LONGEST_EXPRESSION or not re.fullmatch(r"[\w\s.,:+\-*/^()\[\]]*", source, re.ASCII):
        raise SyntaxError
    if re.search(r"\^[\w\s.+-]*\^", source):  # MATLAB groups powers from the left, Python from the right
        raise SyntaxError
    source = re.sub(r"\[([\w\s,]*)\]", lambda m: f"[{','.join(m[1].replace(',', ' ').split())}]", source)
    source = re.sub(r"(?<!\.)\*", "@", source).replace(".*", "*").replace("./", "/")
    source = re.sub(r"\.?\^", "**", source).replace(":", "()")
    return ast.parse(source, mode="eval").body


def _value(node: ast.expr, names: dict[str, Any]) -> Any:
    match node:
        case ast.Constant(int() | float() as number):
            return np.float64(number)
        case ast.Name() | ast.Attribute():
            return names[ast.unparse(node)]
        case ast.List(items):
            return np.array([float(_value(item, names)) for item in items])
        case ast.UnaryOp(ast.USub() | ast.UAdd() as sign, operand):
            return _value(operand, names) * (-1 if isinstance(sign, ast.USub) else 1)
        case ast.BinOp(left, operator, right):
            a, b = _value(left, names), _value(right, names)
            if 1 in (np.size(a), np.size(b)):
                return _OPERATORS[ast.Mult if isinstance(operator, ast.MatMult) else type(operator)](a, b)
            if np.shape(a) == np.shape(b):
                return _OPERATORS[type(operator)](a, b)
        case ast.Call(ast.Name(function), [argument]):
            return _FUNCTIONS[function](_value(argument, names))
        case ast.Call():
            array, cells = _selection(node, names)
            return array[cells]
    raise SyntaxError


def _selection(node: ast.expr, names: dict[str, Any]) -> tuple[Any, Any]:
    """The matrix and the cells that `matrix(rows, columns)` names."""
    if not isinstance(node, ast.Call):
        raise SyntaxError
    array, axes = names[ast.unparse(node.func)], []
    for size, index in zip(array.shape, node.args, strict=True):
        everything = isinstance(index, ast.Tuple) and not index.elts
        numbers = np.arange(1, size + 1) if everything else np.ravel(_value(index, names))
        if len(numbers) > size or not np.isin(numbers, np.arange(1, size + 1)).all():
            raise IndexError
        axes.append(numbers.astype(int) - 1)
    return array, np.ix_(*axes)
