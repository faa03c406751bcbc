"""Split a text file or a workbook into rows of trimmed cells."""

import csv
import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any, NamedTuple

from headrace import InputError
from headrace.support import suggest
from headrace_reservoirs._inputs.tables.cells import Stored
from headrace_reservoirs._inputs.tables.files import check_size

MAX_CELLS = 20_000_000


class Row(NamedTuple):
    line: int
    cells: list[str]


def check_cells(cells: int, name: str) -> None:
    if cells > MAX_CELLS:
        raise InputError(f"{name} has over {MAX_CELLS:,} cells; keep only those the study uses")


def text_rows(text: str, name: str, separator: str) -> Iterator[Row]:
    """The rows that hold anything. A separator of " " is any run of spaces."""
    # A comment may hold an unmatched quote, so it is blanked before the quotes are read.
    lines = ("\n" if _is_comment(line) else line for line in io.StringIO(text))
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if trimmed := _trim(cells):
                # An unclosed quote swallows the rest of the file.
                if (
                    reader.line_num > line
                    and cells[-1].count(separator) >= reader.line_num - line > 2
                ):
                    raise csv.Error("a quote is never closed")
                yield Row(line, trimmed)
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{name}, line {line}: {error}; check the quotes on this line") from None


def sheet_rows(data: bytes, name: str, sheet: str | int | None) -> list[Row]:
    """The rows that hold anything, with formulas as the values last saved."""
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            check_size(sum(part.file_size for part in archive.infolist()), f"{name}, unpacked,")
        with warnings.catch_warnings():
            # openpyxl warns of styles and extensions that do not touch the values.
            warnings.simplefilter("ignore")
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            return list(_rows_of(_choose(book.worksheets, name, sheet), name))
    except InputError:
        raise
    except Exception as error:  # A damaged workbook can fail anywhere in the zip or XML readers.
        raise InputError(
            f"{name} is not a readable workbook ({error}); save it again as .xlsx or CSV"
        ) from None


def _choose(sheets: list[Any], name: str, wanted: str | int | None) -> Any:
    titles = [sheet.title for sheet in sheets]
    if wanted is not None:
        for number, sheet in enumerate(sheets, 1):
            if wanted == number or str(wanted).strip().casefold() == sheet.title.strip().casefold():
                return sheet
        raise InputError(f"{name} has no sheet {wanted!r}; {suggest(wanted, titles)}")
    # A sheet of notes has no numbers in it.
    tables = [
        sheet
        for sheet in sheets
        if sheet.sheet_state == "visible"
        and any(re.match(r"-?\d", cell) for row in _rows_of(sheet, name) for cell in row.cells)
    ]
    if len(tables) > 1:
        raise InputError(f"{name} has several sheets; set `sheet` to one of {titles}")
    return (tables or sheets)[0]


def _rows_of(sheet: Any, name: str) -> Iterator[Row]:
    # The extent that a sheet claims is often wrong.
    sheet.reset_dimensions()
    cells = 0
    for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
        cells += len(values) or 1
        check_cells(cells, name)
        if trimmed := _trim([_text(value) for value in values]):
            yield Row(line, trimmed)


def _text(value: object) -> str:
    if type(value) in (int, float):
        return Stored(value)
    if isinstance(value, datetime.datetime):
        # Serial dates are floats, so midnight can come back as 23:59:59.999.
        rounded = value + datetime.timedelta(seconds=0.5)
        return rounded.isoformat(" ", "seconds").removesuffix(" 00:00:00")
    return "" if value is None else str(value)


def _is_comment(line: str) -> bool:
    return line.startswith("#") and not re.match(r"#([,;]|N/A)", line)


def _trim(cells: list[str]) -> list[str]:
    trimmed = [cell if isinstance(cell, Stored) else " ".join(cell.split()) for cell in cells]
    while trimmed and not trimmed[-1]:
        trimmed.pop()
    return trimmed
