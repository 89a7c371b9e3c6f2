"""The verdicts on the papers, against figures that were recomputed apart from mgsim."""

import math
from decimal import Decimal
from pathlib import Path

import pytest

from mgsim.cli.reproduce import command
from mgsim.errors import InputError
from mgsim.studies.reproduce import page
from mgsim.studies.reproduce.papers import PAPERS, chosen, reproduce
from mgsim.studies.reproduce.printed import Printed
from mgsim.studies.reproduce.rows import Verdict, judge

MATCHED, IMPROVED, INFEASIBLE, DIFFERENT, UNPUBLISHED, NOT_REACHED = Verdict
# Case, quantity, what the printed schedule gives, our value, and the verdict.
EXPECTED = {
    "abou-el-ela": [
        ("feeder33_case3, hour 6", "objective ($), printed Beta", None, 123.9932, IMPROVED),
        ("feeder33_case3, hour 12", "objective ($), printed Beta", 224.2036, 223.9680, IMPROVED),
        ("feeder33_case3, hour 12", "PV at bus 33 (kW), printed Beta", None, 27.6733, MATCHED),
        ("feeder33", "loss, hour 12 (kW)", None, 210.9983, DIFFERENT),
        ("feeder141", "lowest voltage, hour 15 (pu)", None, 0.927862, DIFFERENT),
    ],
    "zaoui": [
        ("ieee30_emission", "emission, no exponential term", 0.186125, 0.186125, MATCHED),
        ("ieee30_emission", "emission, standard", 0.194652, 0.194203, DIFFERENT),
        ("sinha40", "cost ($/h), standard", 121430.9243, 121412.5355, DIFFERENT),
    ],
    "soni": [
        ("soni10", "least emission (t)", None, 12991.01, IMPROVED),
        ("soni10_v2g_renewables", "compromise cost ($)", 633011.84, 635468.64, INFEASIBLE),
        ("soni20_leveling", "cost ($)", None, 1259590.90, INFEASIBLE),
    ],
    "phong": [
        ("gaing6_renewables", "cost ($/h), EEFO", None, 14376.5456, UNPUBLISHED),
        ("gaing15_renewables", "cost ($/h), EEFO", None, 31902.54, DIFFERENT),
    ],
    "mouwafi": [
        ("basu10_case3", "emission, its formula", 91.9695, 91.9695, MATCHED),
        ("basu10_case3", "emission, standard", 3935.4079, 3650.7406, DIFFERENT),
        ("su20", "cost ($/h)", 62135.745, 62456.6331, INFEASIBLE),
        ("sinha80_case2", "cost ($/h), standard", 245855.78, 242794.73, DIFFERENT),
        ("korea140_case7", "cost ($/h)", 1619528.5413, 1658002.7254, INFEASIBLE),
    ],
}


@pytest.mark.parametrize("name", PAPERS)
def test_a_paper_and_its_page(name):
    rows = {(row.case, row.quantity): row for row in reproduce(PAPERS[name])}
    for case, quantity, from_schedule, ours, verdict in EXPECTED[name]:
        row = rows[case, quantity]
        assert row.ours == pytest.approx(ours, rel=1e-6, abs=1e-6)
        assert row.verdict == verdict
        if from_schedule:
            assert row.from_schedule == pytest.approx(from_schedule, rel=1e-6, abs=1e-6)
    assert not any(row.verdict == NOT_REACHED or row.bound > row.ours for row in rows.values())
    fresh = verdicts(page.markdown({PAPERS[name]: list(rows.values())}))
    saved = verdicts((Path(__file__).parents[2] / "docs" / "papers.md").read_text(encoding="utf-8"))
    assert len(fresh) > len(rows) and fresh <= saved, "Run mgsim reproduce --markdown > docs/papers.md"


def verdicts(markdown):
    """The tables without their computed numbers, whose last digits may vary between machines."""
    cells = (line.split("|")[1:-1] for line in markdown.splitlines())
    return {(*row[:4], row[7]) for row in cells if len(row) == len(page.HEADINGS)}


@pytest.mark.parametrize(
    ("printed", "ours", "bound", "verdict"),
    [
        ("1.0596e5", 105964, 105960, MATCHED),
        ("105960", 105964, 105963, DIFFERENT),
        ("105960", 105964, 105900, NOT_REACHED),
        ("105960", 105964, math.nan, NOT_REACHED),
        ("105960", math.nan, 105900, NOT_REACHED),
        ("105960", 105950, 105900, IMPROVED),
    ],
)
def test_a_verdict_follows_from_the_numbers(printed, ours, bound, verdict):
    assert judge(Printed(Decimal(printed), "Table 1"), ours, bound) == verdict


def test_papers_by_name():
    assert chosen("Abou El-Ela 2022") == chosen("abou") == [PAPERS["abou-el-ela"]]
    assert len(chosen(None)) == 5
    for unknown in ("smith", "2022", ""):
        with pytest.raises(InputError, match="abou-el-ela, zaoui, soni, phong, mouwafi"):
            chosen(unknown)


def test_the_command_prints_each_row(capsys):
    command("phong")
    lines = capsys.readouterr().out.splitlines()
    assert any("31,941.975" in line and "31,902.54" in line and "improved" in line for line in lines)
