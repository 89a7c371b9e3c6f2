"""The papers, by name."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from mgsim.errors import InputError
from mgsim.progress import Progress, silent
from mgsim.studies.reproduce import abou_el_ela, mouwafi, phong, soni, zaoui
from mgsim.studies.reproduce.rows import Row


@dataclass(frozen=True)
class Paper:
    title: str
    rows: Callable[[], Iterator[Row]]
    notes: tuple[str, ...]


PAPERS = {m.NAME: Paper(m.TITLE, m.rows, m.NOTES) for m in (abou_el_ela, zaoui, soni, phong, mouwafi)}


def chosen(name: str | None) -> list[Paper]:
    """The paper with this first author, with or without its year, or all five."""
    if name is None:
        return list(PAPERS.values())
    letters = "".join(filter(str.isalpha, name.lower()))
    found = [paper for key, paper in PAPERS.items() if letters and key.replace("-", "").startswith(letters)]
    if not found:
        cure = f"Choose from {', '.join(PAPERS)}, or give none for all."
        raise InputError(f"There is no paper {name!r}. {cure}")
    return found


def reproduce(paper: Paper, progress: Progress = silent) -> list[Row]:
    rows = []
    progress(paper.title, 0, 0)
    for row in paper.rows():
        rows.append(row)
        progress(f"{paper.title}: {row.case}", 0, 0)
    return rows
