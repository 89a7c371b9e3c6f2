"""Cells to numbers: decimal commas, thousands marks, signs and marks for a gap."""

import math
import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache

GAP = re.compile(
    r"|[-–—−.?*/_]+|n/?[ae]|n\.[avd]\.?|k\.a\.|nan|nat|null|none|nil|<na>|missing|no data|unknown|unavailable"
    r"|#n/?[av]|#n/d|#(?:value|wert|ref|div/0|num)!",
    re.IGNORECASE,
)
SENTINELS = (-999.0, -999.9, -9999.0, -9999.9, -99999.0)  # what data loggers write for a gap

_TIDY = str.maketrans("−–‐’", "---'")
_SIGNS = re.compile(r"^[$€£¥] ?|(?<=^[-+(])[$€£¥] ?| ?[$€£¥%]$|^'")
_FORMS = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}([{group} '])\d{{3}}(?:\1\d{{3}})*|{lakh})(?:[{mark}]\d*)?"
        rf"|[{mark}]\d+)(?:e[-+]?\d+)?|[-+]?inf(?:inity)?",
        re.IGNORECASE | re.ASCII,
    )
    for mark, group, lakh in ((".", ",", r"[1-9]\d?(?:,\d\d)+,\d{3}"), (",", ".", "(?!)"))
}
_TO_PYTHON = {".": str.maketrans("", "", ", '"), ",": str.maketrans(",", ".", ". '")}
AMBIGUOUS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234 has a decimal or a thousands mark


def tidied(cell: str) -> str:
    """Drop any currency or percent sign, and write "5-" and "(5)" as "-5"."""
    text = _SIGNS.sub("", unicodedata.normalize("NFKC", cell).translate(_TIDY))
    if text.endswith("-"):
        return "-" + text[:-1].rstrip()
    if text.startswith("(") and text.endswith(")"):
        return "-" + text[1:-1]
    return text.replace("- ", "-", 1)


def number(cell: str, mark: str | None = None) -> float | None:
    """Read a cell as a number: NaN for a gap, None for other text. With no `mark`, a comma is decimal."""
    mark = mark or ("," if "," in cell else ".")
    form = _FORMS[mark]
    if not form.fullmatch(cell):
        if GAP.fullmatch(cell):
            return math.nan
        if not form.fullmatch(cell := tidied(cell)):
            return None
    return float(cell.translate(_TO_PYTHON[mark]))


@lru_cache(maxsize=20_000)
def is_number(cell: str) -> bool:
    text = tidied(cell)
    return any(form.fullmatch(text) for form in _FORMS.values())


def proven_marks(cells: Iterable[str]) -> set[str]:
    """Find the decimal marks that the cells prove: 1,5 proves a comma, but 1,500 proves nothing."""
    marks = set()
    for cell in cells:
        if "." in cell or "," in cell:
            text = tidied(cell)
            fitting = [mark for mark, form in _FORMS.items() if form.fullmatch(text)]
            if len(fitting) == 1:
                marks.add(fitting[0])
    return marks
