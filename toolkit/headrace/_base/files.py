"""Write files so that a failure loses nothing, and users' text stays text."""

import functools
import itertools
import os
import re
import shutil
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path, PurePath

from headrace._base.errors import InputError


def csv_text(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Format a CSV table at full precision. Text that a spreadsheet would run gets an apostrophe.

    >>> csv_text(["name", "flow"], [["=upper, east", 0.1]]).splitlines()
    ['name,flow', '"\\'=upper, east",0.1']
    """
    # The csv module would inspect every digit of every number, which doubles the time.
    lines = [
        ",".join([repr(value) if type(value) is float else _cell(value) for value in row]) or '""'
        for row in itertools.chain([header], rows)
    ]
    text = "\r\n".join([*lines, ""])
    # Spreadsheets take text that is not ASCII as UTF-8 only when it is marked.
    return text if text.isascii() else "\ufeff" + text


def _cell(value: object) -> str:
    if isinstance(value, str):
        return _text_cell(value)
    if isinstance(value, int | float):
        return str(value)
    return "" if value is None else _quoted(str(value))


@functools.lru_cache(maxsize=4096)
def _text_cell(text: str) -> str:
    return _quoted(f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text)


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"' if re.search('[,"\r\n]', text) else text


def check_folder(folder: Path, protect: Iterable[str] = (), remedy: str = "") -> None:
    """Make `folder` and prove it writable. Refuse, with `remedy`, if it holds any of `protect`."""
    try:
        if found := [name for name in protect if (folder / name).exists()]:
            place = "this folder" if folder == Path() else folder
            raise InputError(f"{place} already holds {found[0]}; {remedy}")
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder) as probe:
            probe.write(b"\n" * 4096)
            probe.flush()
    except OSError as error:
        raise InputError(f"cannot write in {folder} ({error.strerror}); choose another") from None


def write_files(folder: Path, files: Mapping[str, str | bytes]) -> None:
    """Write all of `files` or none, by their paths within `folder`, and nothing outside it.

    Each is safely on disk before the first takes its name. If one then cannot, as when a
    spreadsheet holds the old file open, the earlier files are put back and the new ones are kept
    in a subfolder that the error names. A symbolic link in the way is replaced, never followed.
    """
    for name in files:
        if PurePath(name).anchor or ".." in PurePath(name).parts:
            raise InputError(f"{name} would lie outside {folder}; give a path within it")
    if not files:
        return
    # The name is fixed, so that the next run clears what a killed run left behind.
    staging = folder / f".{PurePath(next(iter(files))).name}.part"
    try:
        _stage(staging, files)
        _swap_in(staging, folder, list(files))
    finally:
        shutil.rmtree(staging, ignore_errors=True)


def _stage(staging: Path, files: Mapping[str, str | bytes]) -> None:
    name = next(iter(files))
    try:
        if staging.is_symlink() or staging.is_file():
            staging.unlink()
        shutil.rmtree(staging, ignore_errors=True)
        staging.mkdir(parents=True)
        for name, content in files.items():
            path = staging / "new" / name
            path.parent.mkdir(parents=True, exist_ok=True)
            data = content.encode(errors="replace") if isinstance(content, str) else content
            with path.open("wb") as stream:
                stream.write(data)
                stream.flush()
                os.fsync(stream.fileno())
    except OSError as error:
        raise InputError(
            f"cannot write {staging.parent / name} ({error.strerror}); free some space, or "
            "choose another folder"
        ) from None


def _swap_in(staging: Path, folder: Path, names: list[str]) -> None:
    """Replace each file atomically, so that even a killed run leaves no file missing."""
    try:
        with ExitStack() as undo:
            for number, name in enumerate(names):
                target, old, new = folder / name, staging / f"old-{number}", staging / "ready"
                _make_parents(folder, name, old.with_suffix(".link"), undo)
                if existed := os.path.lexists(target):
                    _link_or_copy(target, old)
                _link_or_copy(staging / "new" / name, new)
                new.replace(target)
                undo.callback(_put_back, old if existed else None, target)
            undo.pop_all()
    except OSError as error:
        places = (folder / f"unsaved-{number}" for number in itertools.count(1))
        kept, rescue = next(place for place in places if not os.path.lexists(place)), ""
        with suppress(OSError):
            (staging / "new").rename(kept)
            rescue = f" The earlier files are as they were, and the new ones are in {kept}"
        raise InputError(
            f"cannot write {target} ({error.strerror}); close it if it is open, or choose "
            f"another folder.{rescue}"
        ) from None


def _put_back(old: Path | None, target: Path) -> None:
    if old is None:
        target.unlink()
        return
    try:
        old.replace(target)
    except OSError:
        # If renaming is what has stopped working, a copy may still serve.
        target.unlink()
        shutil.copy2(old, target, follow_symlinks=False)


def _make_parents(folder: Path, name: str, aside: Path, undo: ExitStack) -> None:
    for part in PurePath(name).parts[:-1]:
        folder /= part
        # Comparing resolved paths also finds Windows's junctions.
        if folder.is_symlink() or folder.resolve().parent != folder.parent.resolve():
            folder.rename(aside)
            undo.callback(aside.rename, folder)
        if not folder.is_dir():
            folder.mkdir()
            undo.callback(folder.rmdir)


def _link_or_copy(path: Path, other: Path) -> None:
    try:
        os.link(path, other, follow_symlinks=False)
    except (OSError, NotImplementedError):
        shutil.copy2(path, other, follow_symlinks=False)


def check_format(path: Path | str, found: object, newest: int) -> None:
    """Refuse the file at `path` unless its format version, `found`, is from 1 to `newest`."""
    if isinstance(found, bool) or not isinstance(found, int) or found < 1:
        raise InputError(f"{path}: the format version is {found!r}; it should be {newest}")
    if found > newest:
        raise InputError(f"{path}: format version {found} is from a newer Headrace; upgrade")
