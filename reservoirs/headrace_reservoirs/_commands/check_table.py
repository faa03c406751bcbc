"""`headrace check` on a table that no study names yet."""

import json
import re
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from headrace import InputError
from headrace.support import assignments, build, located
from headrace_reservoirs._commands.shared import print_table

if TYPE_CHECKING:
    from headrace_reservoirs._inputs import Inputs
    from headrace_reservoirs._inputs.survey import Survey

TableSettings = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="How to read the table, as in date_order=dmy."),
]
_MOST_LINES = 3
_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", " ": "spaces", "|": "bars"}


def is_table(source: str) -> bool:
    """Whether `source` names a table, rather than a study."""
    path = Path(source)
    if not path.is_file():
        return path.suffix.lower() in (".csv", ".tsv", ".txt", ".rdb", ".xlsx", ".xls", ".ods")
    with path.open("rb") as file:
        top = file.read(100_000).replace(b"\0", b"")
    is_study = re.search(rb"^\s*\[(time\]|nodes[.\]])", top, re.MULTILINE)
    return path.suffix.lower() != ".toml" and not is_study


def check_table(source: str, settings: list[str] | None) -> None:
    """Show how the table at `source` would be read, and the line that names it in a study."""
    from headrace_reservoirs._inputs import folder_reader
    from headrace_reservoirs._inputs.series.specs import FileSeries
    from headrace_reservoirs._inputs.survey import MOST_COLUMNS, survey

    given = {"file": Path(source).as_posix()} | assignments(settings or ())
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
        _print_lines(found, given)
    if found.faults:
        raise with_set_advice(tuple(found.faults))


def print_use(inputs: "Inputs") -> None:
    """For a study's check: the part of each file that it uses, and what was passed over."""
    if inputs.used:
        print("\nOver the study's span:")
        print_table(inputs.used[0]._fields, inputs.used)
    if inputs.remarks:
        print("", *inputs.remarks, sep="\n")


def with_set_advice(faults: tuple[str, ...]) -> InputError:
    """These faults, and how to give a setting on the command line if one asks for it."""
    asks = any(re.search(r"`\w+`|\b\w+ = ", fault) for fault in faults)
    return InputError(*faults, *["give such a setting here as --set KEY=VALUE"] * asks)


def _describe(found: "Survey") -> None:
    table = found.table
    how = f", separated by {_SEPARATORS[table.separator]}" if table.separator in _SEPARATORS else ""
    names = f", with names on line {table.header_line}" if table.has_names else ""
    how += ", and written in rows" * table.turned
    count = len(table.columns)
    print(f"{table.name}: {len(table):,} rows of {count:,} column{'s' * (count > 1)}{how}{names}")
    for remark in (*table.remarks, *(found.spans.remarks if found.spans else ())):
        print(f"  {remark}")
    keys = ", ".join(map(repr, found.keys))
    if found.spans:
        source = f" (from {keys})" if keys else ""
        print(f"Dates{source}: {found.first} to {found.last}, {found.spans.spacing}")
    elif found.is_yearly:
        print(f"No dates; {keys} gives the time of year")
    elif not found.faults:
        yearly = ', or repeat = "yearly" if these are the months' * (len(table) == 12)
        print(f"No dates: a series needs one row for each step{yearly}")


def _print_lines(found: "Survey", given: Mapping[str, Any]) -> None:
    """A line for each column; and one for a curve, if the table could be one."""

    def chosen(name: str) -> str | int:
        return name if found.table.has_names else found.table.index(name) + 1

    given = {**given, **({"layout": "rows"} if found.table.turned else {})}
    flows = [column for column in found.columns if column.may_be_flow]
    flows.sort(key=lambda column: not re.search(r"(?i)flow|discharge|\bq\b", column.title))
    shown = (flows or found.columns)[:_MOST_LINES]
    print("\nIn a study in this folder, write:")
    for column in shown:
        line = dict(given)
        line |= {"column": chosen(column.name)} if column.name and "columns" not in line else {}
        line |= {"repeat": "yearly"} if found.is_yearly else {}
        line |= {"unit": column.unit} if column.unit else {}
        print(f"  {'inflow = ' * bool(flows)}{_toml(line)}")
    ordered = [column for column in found.columns if column.is_ordered and column.name]
    if len(ordered) > 1 and not found.keys:
        # A storage has the largest numbers, and a level those that change least for their size.
        x = max(ordered, key=lambda column: column.most)
        y = min(
            (c for c in ordered if c is not x),
            key=lambda c: (c.most - c.least) / (abs(c.most) or 1),
        )
        line = {key: value for key, value in given.items() if key not in ("column", "unit")}
        for axis, column in (("x", x), ("y", y)):
            line |= {axis: chosen(column.title)} | (
                {f"{axis}_unit": column.unit} if column.unit else {}
            )
        print(f"  level_curve = {_toml(line)}")
    if not all(column.unit for column in shown):
        print(
            'A column that states no unit takes the study\'s; for another, add unit = "cfs" or so.'
        )
    if found.spans and any(column.gaps for column in shown):
        print('If the study\'s steps meet a gap, add fill = "linear", "previous" or a number.')


def _toml(value: Any) -> str:
    if isinstance(value, Mapping):
        pairs = (
            f"{key if re.fullmatch('[A-Za-z_]+', key) else _toml(key)} = {_toml(item)}"
            for key, item in value.items()
        )
        return f"{{ {', '.join(pairs)} }}"
    return json.dumps(value, ensure_ascii=False, default=str)
