import re

import pages
import pytest

# A search for a feeder's limit takes half a minute. tests/studies runs the command on small sites.
TOO_SLOW = "--grow ev_fleet.homes.count|wind.turbine.scale|energy_kwh=100"


def words(text):
    """The last digits may differ from one processor to the next, and the layout with them."""
    return re.sub(r"[-\d.,]+", "#", text).split()


@pytest.mark.parametrize("page", pages.PAGES, ids=lambda page: page.name)
def test_examples_run_and_links_lead_somewhere(page):
    for written, now in pages.examples(page, TOO_SLOW):
        assert words(now) == words(written), "run `make docs`"
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        path = page.parent / target if target else page
        assert path.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings
            ]


def test_the_reference_is_that_of_the_schema():
    assert (pages.ROOT / "docs/scenario.md").read_text(encoding="utf-8") == pages.reference(), (
        "run `make docs`"
    )
