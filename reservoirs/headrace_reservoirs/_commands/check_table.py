"""This is `headrace check` for a table that no study names yet."""

import re
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from headrace import InputError
from headrace.support import assignments, build, located
from headrace_reservoirs._commands.check_lines import print_lines
from headrace_reservoirs._commands.shared import print_table
from headrace_reservoirs._wording import counted

if TYPE_CHECKING:
    from headrace_reservoirs._inputs import Inputs
    from headrace_reservoirs._inputs.survey import Survey

TableSettings = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="How to read the table, as in date_order=dmy."),
]
_SUFFIXES = (".csv", ".tsv", ".txt", ".rdb", ".xlsx", ".xls", ".ods", ".nc", ".parquet")
_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", " ": "spaces", "|": "bars"}


def is_table(source: str) -> bool:
    """Return whether `source` names a table, rather than a study."""
    path = Path(source)
    if not path.is_file():
        return path.suffix.lower() in _SUFFIXES
    with path.open("rb") as file:
        top = file.read(100_000).replace(b"\0", b"")
    is_study = re.search(rb"^\s*\[(time\]|nodes[.\]])", top, re.MULTILINE)
    return path.suffix.lower() != ".toml" and not is_study


def check_table(source: str, settings: list[str] | None) -> None:
    """Show how the table at `source` would be read, and the line that names it in a study."""
    from headrace_reservoirs._inputs import folder_reader
    from headrace_reservoirs._inputs.series.specs import FileSeries
    from headrace_reservoirs._inputs.survey import MOST_COLUMNS, survey

    given = {"file": Path(source).as_posix()} | assignments(settings or (), "date_order=dmy")
    with located("--set"):
        spec = build(FileSeries, given)
    try:
        found = survey(folder_reader(Path())(source), spec)
    except InputError as error:
        raise with_set_advice(error.faults) from None
    _describe(found)
    header = ["column", "name", "unit", "values", "gaps", "first gap", "least", "mean", "most"]
    table = found.table
    numbers = [table.index(each.name) + 1 if each.name else "" for each in found.columns]
    rows = [
        [n, c.title, c.unit or "", c.values, c.gaps, c.first_gap, c.least, c.mean, c.most]
        for n, c in zip(numbers, found.columns, strict=True)
    ]
    print()
    print_table(header, rows)
    if len(rows) == MOST_COLUMNS:
        print(f"  No more than {MOST_COLUMNS} are shown; add --set column=NAME for another.")
    for doubt in found.doubts:
        warnings.warn(doubt, stacklevel=1)
    if not found.faults or (found.columns and found.spans):
        print_lines(found, given)
    if found.faults:
        raise with_set_advice(tuple(found.faults))


def print_use(inputs: "Inputs") -> None:
    """Print the part of each file that a study uses, and what was skipped."""
    if inputs.used:
        print("\nOver the study's span:")
        print_table(inputs.used[0]._fields, inputs.used)
    if inputs.remarks:
        print("", *inputs.remarks, sep="\n")


def with_set_advice(faults: tuple[str, ...]) -> InputError:
    """Return these faults, with how to give a setting on the command line if one asks for it."""
    asks = any(re.search(r"`\w+`|\b\w+ = ", fault) for fault in faults)
    return InputError(*faults, *(["give such a setting here as --set KEY=VALUE"] if asks else []))


def _describe(found: "Survey") -> None:
    table = found.table
    how = f", separated by {_SEPARATORS[table.separator]}" if table.separator in _SEPARATORS else ""
    names = f", with names on line {table.header_line}" if table.header_line else ""
    how += ", and written in rows" if table.turned else ""
    count = len(table.columns)
    print(f"{table.name}: {counted(len(table), 'row')} of {counted(count, 'column')}{how}{names}")
    for remark in dict.fromkeys(table.remarks):
        print(f"  {remark}")
    if found.members:
        first, last = found.members[0], found.members[-1]
        print(f"  these are the rows of {first}; there are {len(found.members)}, up to {last}")
    keys = ", ".join(map(repr, found.keys))
    if found.spans:
        source = f" (from {keys})" if keys else ""
        print(f"Dates{source}: {found.first} to {found.last}, {found.spans.spacing}")
    elif found.is_yearly:
        print(f"No dates; {keys} gives the time of year")
    elif not found.faults:
        yearly = ', or repeat = "yearly" if these are the months' if len(table) == 12 else ""
        print(f"No dates: a series needs one row for each step{yearly}")
