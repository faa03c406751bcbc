"""Write files so that a failure loses nothing, and users' text stays text."""

import csv
import io
import os
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from headrace._base.errors import InputError


def csv_text(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """A CSV table at full precision. Text a spreadsheet would run gets a leading apostrophe."""
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\r\n")
    writer.writerow(map(_cell, header))
    writer.writerows(map(_cell, row) for row in rows)
    # Spreadsheets take text that is not ASCII as UTF-8 only when it is marked.
    return ("" if buffer.getvalue().isascii() else "\ufeff") + buffer.getvalue()


def _cell(value: object) -> object:
    risky = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if risky else value


def check_folder(folder: Path, protect: Iterable[str] = (), remedy: str = "") -> None:
    """Make `folder` and prove it writable. Refuse, with `remedy`, if it holds any of `protect`."""
    try:
        if found := [name for name in protect if (folder / name).exists()]:
            raise InputError(f"{folder} already holds {found[0]}; {remedy}")
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder) as probe:
            probe.write(b"\n" * 4096)
            probe.flush()
    except OSError as error:
        raise InputError(f"cannot write in {folder} ({error.strerror}); choose another") from None


def write_files(folder: Path, files: Mapping[str, str | bytes]) -> None:
    """Write all of `files` or none: each is safely on disk before the first takes its name."""
    staged = {}
    try:
        for name, content in files.items():
            target = folder / name
            target.parent.mkdir(parents=True, exist_ok=True)
            staged[target] = target.with_name(f".{target.name}.part")
            with staged[target].open("wb") as stream:
                stream.write(content.encode() if isinstance(content, str) else content)
                stream.flush()
                os.fsync(stream.fileno())
        for target, part in staged.items():
            part.replace(target)
    except OSError as error:
        raise InputError(
            f"cannot write {target} ({error.strerror}); free some space, close it if it is open, "
            "or choose another folder"
        ) from None
    finally:
        for part in staged.values():
            with suppress(OSError):
                part.unlink()


def check_format(path: Path | str, found: object, newest: int) -> None:
    """Refuse a file whose format version this release does not know."""
    if isinstance(found, bool) or not isinstance(found, int) or found < 1:
        raise InputError(f"{path}: the format version is {found!r}; it should be {newest}")
    if found > newest:
        raise InputError(f"{path}: format version {found} is from a newer Headrace; upgrade")
