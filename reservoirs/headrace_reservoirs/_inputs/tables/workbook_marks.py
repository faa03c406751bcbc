"""What a workbook holds that calamine does not report.

calamine reads the values of every kind of workbook, but gives an error, and a formula that was
never calculated, as an empty cell. Those are found here, along with the date system.
"""

import datetime
import io
import posixpath
import re
import struct
import zipfile
from collections.abc import Callable, Iterator
from typing import TypeAlias
from xml.etree import ElementTree

import attrs

from headrace import InputError
from headrace_reservoirs._inputs.tables.cells import UNCALCULATED
from headrace_reservoirs._inputs.tables.files import check_size
from headrace_reservoirs._inputs.tables.grid import check_cells
from headrace_reservoirs._inputs.time.date_text import EXCEL_EPOCH

ZIP, OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"

_MAC_EPOCH = datetime.date(1904, 1, 1)
_Place: TypeAlias = tuple[int, int]


@attrs.frozen
class Marks:
    """Of one sheet: the text for cells that failed, and merged ranges, by row and column from 0."""

    cells: dict[_Place, str] = attrs.Factory(dict)
    merged: list[tuple[_Place, _Place]] = attrs.Factory(list)


_Reader: TypeAlias = tuple[Callable[[int], Marks], datetime.date]


def marks_reader(data: bytes, name: str) -> _Reader:
    """A function from a sheet's index to its marks, and the day from which dates count."""
    if data.startswith(OLD_EXCEL):
        return _xls(data)
    archive = zipfile.ZipFile(io.BytesIO(data))
    check_size(sum(part.file_size for part in archive.infolist()), f"{name}, unpacked,")
    if "content.xml" in archive.namelist():
        return _ods(archive.read("content.xml"), name)
    if "xl/workbook.xml" not in archive.namelist():
        raise InputError(f"{name} is not an .xlsx, .xls or .ods workbook; unzip it, or save as one")
    return _xlsx(archive, name)


def _attributes(element: ElementTree.Element) -> dict[str, str]:
    """By their names without the namespace, which differs between writers."""
    return {key.rpartition("}")[2]: value for key, value in element.items()}


def _xlsx(archive: zipfile.ZipFile, name: str) -> _Reader:
    book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    paths = {link.get("Id"): posixpath.join("/xl", link.get("Target", "")) for link in links}
    flags = {key for part in book for key, value in part.items() if value in ("1", "true")}

    def marks(index: int) -> Marks:
        sheet = _attributes(book.findall("{*}sheets/{*}sheet")[index])
        xml = archive.read(posixpath.normpath(paths[sheet["id"]]).lstrip("/"))
        # calamine makes room for every cell up to the last that has a value.
        filled = re.findall(rb'[<:]c r="([A-Z]+)(\d+)"[^>/]*>', xml)
        columns = max(map(_column, {letters.decode() for letters, _ in filled}), default=0) + 1
        check_cells(columns * int(filled[-1][1]) if filled else 0, name)
        if not re.search(rb"""[<:]f[ >/]|t=["']e["']""", xml):
            return Marks()
        return Marks(_failed_in_xlsx(xml, "fullCalcOnLoad" in flags))

    return marks, _MAC_EPOCH if "date1904" in flags else EXCEL_EPOCH


def _failed_in_xlsx(xml: bytes, asks_for_calculation: bool) -> dict[_Place, str]:
    failed, saved, row = {}, {}, -1
    for _, element in ElementTree.iterparse(io.BytesIO(xml)):
        if element.tag.endswith("}row"):
            row, column = int(element.get("r", row + 2)) - 1, -1
            for cell in element:
                column = _column(cell.get("r", "").rstrip("0123456789") or column + 1)
                parts = {part.tag.rpartition("}")[2]: part.text for part in cell}
                if cell.get("t") == "e":
                    failed[row, column] = parts.get("v") or "#VALUE!"
                elif "f" in parts and not ("is" in parts or parts.get("v")):
                    # A formula that gives empty text has been calculated.
                    if not ("v" in parts and cell.get("t") == "str"):
                        failed[row, column] = UNCALCULATED
                elif "f" in parts:
                    saved[row, column] = parts.get("v")
            element.clear()
    # Some libraries save 0 for every formula, and leave the work to whoever opens the file.
    if asks_for_calculation and set(saved.values()) == {"0"}:
        failed |= dict.fromkeys(saved, UNCALCULATED)
    return failed


def _column(letters: str | int) -> int:
    if isinstance(letters, int):
        return letters
    return sum((ord(letter) - 64) * 26**power for power, letter in enumerate(letters[::-1])) - 1


def _ods(xml: bytes, name: str) -> _Reader:
    sheets, row, extent, epoch = [Marks()], 0, (0, 0), EXCEL_EPOCH
    for _, element in ElementTree.iterparse(io.BytesIO(xml)):
        tag = element.tag.rpartition("}")[2]
        if tag == "null-date":
            epoch = datetime.date.fromisoformat(_attributes(element).get("date-value", str(epoch)))
        elif tag == "table":
            sheets, row, extent = [*sheets, Marks()], 0, (0, 0)
        elif tag == "table-row":
            rows, column = int(_attributes(element).get("number-rows-repeated", 1)), 0
            for cell in element:
                about = _attributes(cell)
                columns = int(about.get("number-columns-repeated", 1))
                if about.keys() & {"value-type", "formula"}:
                    extent = row + rows, max(extent[1], column + columns)
                    check_cells(extent[0] * extent[1], name)
                if failure := _failure_in_ods(cell, about):
                    places = ((row + r, column + c) for r in range(rows) for c in range(columns))
                    sheets[-1].cells.update(dict.fromkeys(places, failure))
                if (spanned := int(about.get("number-columns-spanned", 1))) > 1:
                    sheets[-1].merged.append(((row, column), (row, column + spanned - 1)))
                column += columns
            row += rows
            element.clear()
    return sheets.__getitem__, epoch


def _failure_in_ods(cell: ElementTree.Element, about: dict[str, str]) -> str | None:
    if "formula" not in about:
        return None
    shown = "".join(cell.itertext()).strip()
    if shown.startswith(("#", "Err:")):
        return shown
    return None if len(cell) or any(key.endswith("value") for key in about) else UNCALCULATED


# The kinds of record in an .xls file that matter here, and its codes for errors.
_BEGIN, _SHEET, _DATE_SYSTEM, _FORMULA, _CONSTANT = 0x809, 0x85, 0x22, 0x06, 0x205
_ERROR_RESULT, _EMPTY_RESULT = 2, 3
_ERRORS = {0: "#NULL!", 7: "#DIV/0!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!", 42: "#N/A"}


def _xls(data: bytes) -> _Reader:
    sheets: dict[int, Marks] = {}
    current, epoch, is_calculated = Marks(), EXCEL_EPOCH, False
    blank: list[tuple[Marks, _Place]] = []
    for position, kind, body in _records(_workbook_stream(data)):
        if kind == _SHEET:
            sheets[int.from_bytes(body[:4], "little")] = Marks()
        elif kind == _BEGIN:
            current = sheets.get(position, current)
        elif kind == _DATE_SYSTEM and body[0]:
            epoch = _MAC_EPOCH
        elif kind == _CONSTANT and body[7]:
            current.cells[struct.unpack_from("<HH", body)] = _ERRORS.get(body[6], "#VALUE!")
        elif kind == _FORMULA:
            place = struct.unpack_from("<HH", body)
            result = body[6] if body[12:14] == b"\xff\xff" else None
            is_calculated |= result != _EMPTY_RESULT
            if result == _ERROR_RESULT:
                current.cells[place] = _ERRORS.get(body[8], "#VALUE!")
            elif result == _EMPTY_RESULT:
                blank.append((current, place))
    # A formula here must have some result, so a library saves every one as empty.
    for sheet, place in () if is_calculated else blank:
        sheet.cells[place] = UNCALCULATED
    return list(sheets.values()).__getitem__, epoch


def _records(stream: bytes) -> Iterator[tuple[int, int, bytes]]:
    position = 0
    while position + 4 <= len(stream):
        kind, size = struct.unpack_from("<HH", stream, position)
        yield position, kind, stream[position + 4 : position + 4 + size]
        position += 4 + size


def _workbook_stream(data: bytes) -> bytes:
    """An .xls file is a small file system: chains of sectors, with tables that link them."""

    def numbers(raw: bytes) -> list[int]:
        return list(struct.unpack(f"<{len(raw) // 4}i", raw))

    def chain(store: bytes, size: int, links: list[int], sector: int) -> bytes:
        pieces: list[bytes] = []
        while sector >= 0 and len(pieces) < len(store) // size + 1:
            pieces.append(store[sector * size : (sector + 1) * size])
            sector = links[sector]
        return b"".join(pieces)

    size, header = 1 << data[30], numbers(data[:512])
    store, tables, more = data[size:], header[19:], header[17]
    for _ in range(min(header[18], len(store) // size)):
        *found, more = numbers(store[more * size : (more + 1) * size])
        tables += found
    links = numbers(b"".join(store[at * size : (at + 1) * size] for at in tables if at >= 0))
    listing = chain(store, size, links, header[12])
    for entry in (listing[at : at + 128] for at in range(0, len(listing), 128)):
        if entry[:64].decode("utf-16-le", "replace").split("\0")[0].lower() in ("workbook", "book"):
            first, length = numbers(entry[116:124])
            if length >= header[14]:
                return chain(store, size, links, first)[:length]
            # A short stream is kept in short sectors, inside the first entry's stream.
            short = chain(store, size, links, numbers(listing[116:120])[0])
            return chain(short, 64, numbers(chain(store, size, links, header[15])), first)[:length]
    raise ValueError("it is locked, or holds no workbook")
