"""Tables as an Excel workbook."""

import io
import math
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Font, PatternFill
from openpyxl.utils import get_column_letter

from mgsim.errors import InputError
from mgsim.output.atomic import Writer
from mgsim.output.escaping import printable

_MAX_ROWS, _MAX_COLUMNS = 1_048_575, 16_384
_HEADING, _SHADE = Font(bold=True), PatternFill("solid", fgColor="E4E7EB")


def workbook(tables: Mapping[str, pd.DataFrame]) -> Writer:
    """A sheet for each table."""
    for title, table in tables.items():
        if len(table) > _MAX_ROWS or table.shape[1] > _MAX_COLUMNS:
            raise InputError(
                f"The sheet {title} would have {len(table):,} rows and {table.shape[1]:,} columns, "
                "which Excel can't hold. Use --hourly, or the format csv or json."
            )
    return partial(_write, tables)


def _write(tables: Mapping[str, pd.DataFrame], path: Path) -> None:
    book, file = Workbook(write_only=True), io.BytesIO()
    for title, table in tables.items():
        sheet = book.create_sheet(title)
        try:
            _fill(sheet, table)
            sheet.close()
        except OSError:
            # openpyxl spools a sheet to disk. Left open, it prints a traceback when it is collected.
            with suppress(OSError, StopIteration):
                sheet.close()
            raise
    book.save(file)
    path.write_bytes(file.getvalue())


def _fill(sheet: Any, table: pd.DataFrame) -> None:
    sheet.freeze_panes = "B2"
    for position, (name, values) in enumerate(table.head(200).items(), 1):
        longest = max(len(text) for text in (str(name), *values) if isinstance(text, str))
        sheet.column_dimensions[get_column_letter(position)].width = min(max(longest + 3, 13), 110)
    headings = [_cell(sheet, str(name)) for name in table]
    for cell in headings:
        cell.font, cell.fill = _HEADING, _SHADE
    sheet.append(headings)
    for row in table.itertuples(index=False):
        sheet.append([_cell(sheet, value) for value in row])


def _cell(sheet: Any, value: Any) -> Any:
    if isinstance(value, str):
        cell = WriteOnlyCell(sheet, printable(value))
        # Text, and still text after it is edited, whatever it starts with.
        cell.data_type, cell.quotePrefix = "s", value.startswith(("=", "+", "-", "@"))
        return cell
    return None if isinstance(value, float) and not math.isfinite(value) else value
