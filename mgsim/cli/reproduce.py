"""`mgsim reproduce`."""

from typing import Annotated

import typer

from mgsim.cli import terminal

_PAPER_HELP = "abou-el-ela, zaoui, soni, phong or mouwafi. By default, all."


def command(
    paper: Annotated[str | None, typer.Argument(metavar="[PAPER]", help=_PAPER_HELP)] = None,
    markdown: Annotated[bool, typer.Option("--markdown", help="Print a Markdown page.")] = False,
) -> None:
    """Recompute the papers' results, beside the printed ones."""
    from mgsim.studies.reproduce import page, papers

    results = {}
    for one in papers.chosen(paper):
        with terminal.progress() as progress:
            results[one] = papers.reproduce(one, progress)
        if not markdown:
            cells, notes = page.table(results[one])
            terminal.say(one.title, "")
            terminal.say_table(cells, right=page.NUMERIC)
            terminal.say("", *notes, *page.bullets(one), "")
    if markdown:
        terminal.say(page.markdown(results))
