"""This module reads the bytes of a named file, and decodes them as text."""

import codecs
import contextlib
import re
import warnings
from collections.abc import Callable
from pathlib import Path

from headrace import InputError
from headrace.support import suggest

MAX_FILE_BYTES = 200_000_000

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


def folder_reader(folder: Path) -> Callable[[str], bytes]:
    """Return a function that reads files by the names a study in `folder` gives them."""

    def read(name: str) -> bytes:
        path = folder / name.replace("\\", "/")
        try:
            if path.is_dir():
                raise InputError(f"{name} is a folder; name a file in it")
            if not path.exists():
                nearby = sorted(other.name for other in path.parent.glob("*") if other.is_file())
                raise InputError(
                    f"{name}: no such file in {path.parent}; {suggest(path.name, nearby)}"
                )
            if not path.is_file():
                raise InputError(f"{name} is not an ordinary file; save the table as one")
            check_size(path.stat().st_size, name)
            return path.read_bytes()
        except InputError:
            raise
        except (OSError, ValueError) as error:
            reason = getattr(error, "strerror", error)
            raise InputError(
                f"{name} cannot be read ({reason}); check its name and permissions"
            ) from None

    return read


def check_size(size: int, name: str) -> None:
    """Refuse a file of `size` bytes if that is over the limit."""
    if size > MAX_FILE_BYTES:
        raise InputError(
            f"{name} takes {size / 1e6:,.1f} MB and the limit is {MAX_FILE_BYTES / 1e6:g} MB; "
            "keep only the rows and columns that the study uses"
        )


def decode(data: bytes, name: str, encoding: str | None = None) -> str:
    """Return the text of a file, with plain line feeds and no byte-order mark.

    A byte-order mark overrides `encoding`. Text that is not Unicode is taken as Windows-1252.
    Digits and separators are the same in every code page, so a wrong guess can only garble a name.
    """
    marked = next((codec for mark, codec in _MARKS.items() if data.startswith(mark)), None)
    encoding = marked or encoding or _unmarked_utf16(data)
    try:
        text = data.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(
            f'{name}: unknown encoding {encoding!r}; use a name such as "utf-8" or "cp1252"'
        ) from None
    except UnicodeError:
        if encoding:
            raise InputError(
                f"{name} is not valid {encoding}; correct `encoding`, or save it as UTF-8"
            ) from None
        # Only the stray bytes are decoded so, as a file edited on two systems can be mostly UTF-8.
        text = re.sub(
            "[\udc80-\udcff]",
            lambda stray: bytes([ord(stray[0]) - 0xDC00]).decode("cp1252", "replace"),
            data.decode("utf-8", "surrogateescape"),
        )
    # DOS programs end a file with Ctrl-Z.
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text:
        raise InputError(f"{name} is not a text file; save it as UTF-8 text")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def is_code_page(data: bytes) -> bool:
    """Return whether text is in no form of Unicode, so that its encoding has to be guessed."""
    with contextlib.suppress(UnicodeError):
        data.decode()
        return False
    return not (data.startswith(tuple(_MARKS)) or _unmarked_utf16(data))


def check_code_page(data: bytes, text: str, name: str) -> None:
    """Warn if `text`, which is `data` decoded with no encoding given, rests on a guess."""
    if not is_code_page(data):
        return
    # A garbled comment does no harm.
    bare = re.sub(r"""("(?:\\.|[^"\\\n])*"|'[^'\n]*')|#.*""", lambda found: found[1] or "", text)
    if found := re.search(r"\w*[^\0-\x7f]+\w*", bare):
        line = bare.count("\n", 0, found.start()) + 1
        warnings.warn(
            f"{name}, line {line}: the file is not UTF-8, so it was read as Windows-1252, which "
            f"gives {found[0]!r}; if that looks wrong, save the file with the encoding UTF-8",
            stacklevel=1,
        )


def _unmarked_utf16(data: bytes) -> str | None:
    """Detect UTF-16 with no byte-order mark: Latin text then has a zero in every second byte."""
    even, odd = data[:2000:2].count(0), data[1:2000:2].count(0)
    if abs(even - odd) <= len(data[:2000]) / 8:
        return None
    return "utf-16-be" if even > odd else "utf-16-le"
