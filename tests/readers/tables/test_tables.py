import datetime as dt
import zipfile

import numpy as np
import openpyxl
import pytest

from mgsim.errors import InputError
from mgsim.readers.tables.table import read_matrix, read_table
from mgsim.readers.tables.text import read_text

UNITS = "name,p_max_mw,zones_mw\nKöln,1250.5,1-2|3-4\nG2,0.25,5-6|7-8\nG3,,\n"
KEYS = ("name", "p_max_mw", "zones_mw")


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


@pytest.mark.parametrize(
    "encoding",
    ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "mac_roman", "cp850"],
)
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_text_is_the_same_in_any_encoding(save, encoding, newline):
    text = 'name = "Köln Süd, 20 °C"\nseed = 1\n'
    assert read_text(save(text.replace("\n", newline).encode(encoding))) == text


@pytest.mark.parametrize(
    ("text", "encoding"), [("Zużycie energii;Łódź", "cp1250"), ("Дата;Потребление электроэнергии", "cp1251")]
)
def test_other_code_pages(save, text, encoding):
    assert read_text(save(text.encode(encoding))) == text


def test_what_is_not_text_is_refused_by_cause(save, tmp_path):
    for path, cause in [
        (tmp_path / "none.csv", "no such file"),
        (tmp_path, "folder"),
        (save(bytes(range(256)) * 4), "binary"),
        (save(b"\xd0\xcf\x11\xe0"), "Save it as .xlsx"),
        (save("x" * 2000), "past the limit"),
    ]:
        with pytest.raises(InputError, match=cause):
            read_text(path, 1500)


@pytest.mark.parametrize(
    "text",
    [
        UNITS,
        UNITS.upper().replace("KÖLN", "Köln"),
        UNITS.replace(",", "\t"),
        UNITS.replace(",", ";").replace(".", ","),
        UNITS.replace(",", ";").replace("1250.5", "1.250,5").replace("0.25", "0,25"),
        UNITS.replace("1250.5", '"1,250.5"'),
        UNITS.replace("1250.5", "1\u202f250.5"),
        UNITS.replace(",", " , "),
        UNITS.replace("\n", ",,\n\n").replace("\n\nG3", "\nG3"),
        "sep=;\n" + UNITS.replace(",", ";"),
        "Our units, as of 2024\nSite,7\n\n" + UNITS + "Total,1250.75,\n\nSource: made up\n",
        UNITS.replace("Köln", ",MW,\nKöln"),
        UNITS.replace("G2", UNITS.split("\n")[0] + "\nG2"),
        "".join(f'"{line}"\n' for line in UNITS.replace(",", ";").splitlines()),
    ],
)
def test_a_table_is_the_same_however_it_was_saved(save, text):
    table = read_table(save(text), expect=KEYS)
    assert table.texts("name") == ["Köln", "G2", "G3"]
    np.testing.assert_array_equal(table.numbers("p_max_mw"), [1250.5, 0.25, np.nan])


def test_lines_and_description(save):
    table = read_table(save('Title\n\na;b\n"two\nlines";1,5\n\nx;2\n'))
    assert list(table.line_numbers) == [4, 7]
    assert "semicolons, header on line 3" in table.describe()
    assert "decimal comma" in table.describe()


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        ("12,5-", -12.5),
        ("−3", -3),
        ("(4.5)", -4.5),
        ("$1,200.50", 1200.5),
        ("1'200.5", 1200.5),
        ("64 %", 64),
        ("1,5E-03", 0.0015),
        ("1 000,125", 1000.125),
        ("1.234.567", 1234567),
        ("inf", np.inf),
        ('="17"', 17),
        ("-", np.nan),
        ("-999.0", np.nan),
        ("n/e", np.nan),
        ("#N/A", np.nan),
        ("NaN", np.nan),
    ],
)
def test_spellings_of_a_number(save, cell, value):
    np.testing.assert_equal(read_table(save(["a;b", "1;2", f"2;{cell}", "3;4"])).numbers("b")[1], value)


@pytest.mark.parametrize(
    "lines", [["a;b", "1;950", "2;1.036"], ["a,b", "1,950", '2,"1,036"'], ["b", "950", "1,036"]]
)
def test_a_mark_that_could_be_either_is_not_guessed(save, lines):
    with pytest.raises(InputError, match=r"line 3.*decimal = "):
        read_table(save(lines)).numbers("b")
    decimal = "," if "1.036" in lines[2] else "."
    assert read_table(save(lines), decimal=decimal).numbers("b").tolist() == [950, 1036]


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["a,b", "1,2", "2,abc", "3,4"], 'line 3: "abc"'),
        (["a,b", "1,2", "2,3,5", "3,4"], "line 3: has 3 fields"),
        (["a,b", "1,2", '2,"3', "3,4"], "line 3: a quotation mark"),
        (["b", "1.5", "abc", "2.5", "3.5"], 'line 3: "abc"'),
        (["a,c", "1,2"], 'no column "b". It has "a", "c"'),
        (["<html><table>"], "web page"),
        ([""], "is empty"),
    ],
)
def test_faults_are_named(save, lines, message):
    with pytest.raises(InputError, match=message):
        read_table(save(lines)).numbers("b")


def test_a_changed_file_is_read_again(save):
    path = save(["a,b", "1,2"])
    assert read_table(path) is read_table(path)
    path.write_text("a,b\n1,33\n")
    assert read_table(path).numbers("b").tolist() == [33]


def test_excel_cells_and_sheets(tmp_path):
    noon = dt.datetime(2024, 3, 1, 11, 59, 59, 999000)
    data = [["Meter"], [], ["time", "kW"], [noon, 1.234], [noon, "2,5"]]
    table = read_table(workbook(tmp_path / "a.xlsx", Notes=[["Read me"]], Data=data))
    assert table.texts("time")[0] == "2024-03-01 12:00:00"
    assert table.numbers("kw").tolist() == [1.234, 2.5]
    assert list(table.line_numbers) == [4, 5]
    two = workbook(tmp_path / "b.xlsx", East=data, West=[["kW"], [7], [8]])
    with pytest.raises(InputError, match='`sheet`: "East", "West"'):
        read_table(two)
    assert read_table(two, sheet="west").numbers("kW").tolist() == [7, 8]


def test_workbooks_that_would_be_misread_are_refused(tmp_path):
    with pytest.raises(InputError, match="B2: the formula has no saved value"):
        read_table(workbook(tmp_path / "a.xlsx", Data=[["a", "b"], [1, "=A2*2"]]))
    with zipfile.ZipFile(tmp_path / "b.xlsx", "w") as archive:
        archive.writestr("xl/workbook.xml", "<")
    with pytest.raises(InputError, match="damaged"):
        read_table(tmp_path / "b.xlsx")


@pytest.mark.parametrize(
    "lines",
    [
        ["0.5,-0.25", "-0.25,2"],
        ["0,5;-0,25", "-0,25;2"],
        ["0.5  -0.25", "-0.25 2"],
        ["B matrix", "G1,G2", "0.5,-0.25", "-0.25,2"],
        [",G1,G2", "G1,0.5,-0.25", "G2,-0.25,2"],
        [",0,1", "0,0.5,-0.25", "1,-0.25,2"],
        ["unit,1,2", "1,5e-1,-0.25", "2,-0.25,2"],
    ],
)
def test_a_matrix_with_or_without_labels(save, lines):
    assert read_matrix(save(lines)).tolist() == [[0.5, -0.25], [-0.25, 2]]


def test_rows_columns_and_holes_of_a_matrix(save):
    assert read_matrix(save(["0.056"])).tolist() == [[0.056]]
    assert read_matrix(save(["0,056"])).tolist() == [[0.056]]
    assert read_matrix(save(["0,0,0"])).tolist() == [[0, 0, 0]]
    assert read_matrix(save(["b0", "0,1", "0,2"])).tolist() == [[0.1], [0.2]]
    with pytest.raises(InputError, match="line 2: column 2"):
        read_matrix(save(["0.1,0.2", "0.3,"]))
