"""Names as people write them: compared without regard to case, accents or spacing."""

import re
import unicodedata
from collections.abc import Collection
from functools import lru_cache

from mgsim.errors import InputError
from mgsim.text import listed, quoted

_PLAIN = str.maketrans({"ø": "o", "æ": "ae", "ł": "l", "đ": "d", "ı": "i"})


@lru_cache(maxsize=4096)
def folded(text: str) -> str:
    """Without case, accents or repeated spaces."""
    letters = unicodedata.normalize("NFKD", text.casefold()).translate(_PLAIN)
    return " ".join("".join(char for char in letters if not unicodedata.combining(char)).split())


@lru_cache(maxsize=4096)
def words(text: str) -> str:
    """A name as lower-case words between single spaces: 'connectionTime_UTC' is 'connection time utc'."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", text[:300])
    return " ".join(re.findall(r"[^\W_]+", folded(spaced)))


def has_word(text: str, pattern: str) -> bool:
    """Whether a whole word of the name, or a run of them, matches."""
    return re.search(rf"\b(?:{pattern})\b", words(text)) is not None


def require_choice(origin: object, key: str, value: object, choices: Collection[str]) -> None:
    if value is not None and value not in choices:
        raise InputError(f"{origin}: `{key}` can't be {quoted(value)}. Choose from {listed(choices)}.")
