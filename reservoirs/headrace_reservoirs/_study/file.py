"""Study files, and those that ship."""

import os
import re
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import attrs

from headrace import InputError
from headrace.support import build, check_format, located, suggest
from headrace_reservoirs._inputs import decode, folder_reader
from headrace_reservoirs._shipped import SHIPPED, shipped_names
from headrace_reservoirs._study.prepared import Prepared, prepare

FORMAT_VERSION = 1


@attrs.frozen(kw_only=True)
class _Sections:
    format_version: Any = FORMAT_VERSION
    name: str
    notes: str = ""
    time: Any
    units: Any = attrs.Factory(dict)
    nodes: Any
    objectives: Any
    constraints: Any = attrs.Factory(dict)
    policy: Any = attrs.Factory(dict)
    ensemble: Any = attrs.Factory(dict)
    search: Any = attrs.Factory(dict)
    baseline: Any = attrs.Factory(dict)


def open_study(source: str | os.PathLike[str]) -> Prepared:
    """A shipped study by name, or one from a TOML file or a folder that holds `study.toml`."""
    path = Path(source)
    if os.fspath(source) in shipped_names() and not path.is_file():
        path = SHIPPED / path.name
    if (path / "run.json").is_file() and not (path / "study.toml").is_file():
        raise InputError(f"{path} is a result, not a study; its study is in {path / 'inputs'}")
    if path.is_dir():
        path /= "study.toml"
    if not path.is_file():
        remedy = (
            "check the path"
            if path.suffix
            else f"give a path, or {suggest(source, shipped_names())}"
        )
        raise InputError(f"there is no study {path}; {remedy}")
    return parse_study(path, folder_reader(path.parent))


def parse_study(path: Path, read: Callable[[str], bytes], name: str | None = None) -> Prepared:
    source = folder_reader(path.parent)(path.name)
    text = decode(source, str(path))
    try:
        tables = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path}: {error}; {_toml_remedy(text, str(error))}") from None
    # A file that states none is of the first format, whatever the newest is by then.
    check_format(path, tables.get("format_version", 1), FORMAT_VERSION)
    name = name or (path.resolve().parent.name if path.stem == "study" else path.stem)
    with located(str(path)):
        sections = attrs.asdict(build(_Sections, {"name": name} | tables), recurse=False)
        del sections["format_version"]
        return prepare(sections, read, source)


def _toml_remedy(text: str, error: str) -> str:
    place = re.search(r"line (\d+)", error)
    line = text.split("\n")[int(place[1]) - 1] if place else ""
    if re.search("[\u2018\u2019\u201c\u201d]", line):
        return "use straight quotes"
    if line.lstrip().startswith("["):
        return 'give each table once, and quote a name with spaces or accents: [nodes."Big Dam"]'
    if "\N{NO-BREAK SPACE}" in line:
        return "that line has a no-break space; type its spaces again"
    if "\\" in line:
        return "write paths with / rather than \\"
    return 'correct that line; text and values with units go in quotes, as in "877 m3/s"'
