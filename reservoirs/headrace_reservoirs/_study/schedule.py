"""A schedule that the user gives: each outlet's release in each step."""

import difflib
import os
import re
from pathlib import Path
from typing import Any

import numpy as np

from headrace import InputError
from headrace.parts import Floats
from headrace.support import located, suggest
from headrace_reservoirs._inputs import Inputs, Timeline, Units, folder_reader, read_table
from headrace_reservoirs._inputs.tables.headers import stated_unit
from headrace_reservoirs._network.nodes.intakes import Intake
from headrace_reservoirs._study.case import Case


def read_schedule(schedule: Any, case: Case, time: Timeline, units: Units) -> dict[str, Floats]:
    """Volumes from a mapping, a frame or a table's path."""
    intakes = [name for name, node in case.nodes.items() if isinstance(node, Intake)]
    if time.labels != case.clock.labels:
        time = Timeline(step="numbered", steps=len(case.clock))
    is_path = isinstance(schedule, str | os.PathLike)
    columns = _from_table(Path(schedule), intakes, time, units) if is_path else dict(schedule)
    releases = {}
    with located(str(schedule) if is_path else "schedule"):
        for name, values in columns.items():
            if name not in intakes:
                raise InputError(f"{name!r} draws no water; {suggest(name, intakes)}")
            releases[name] = volumes = np.asarray(values, dtype=float)
            if volumes.shape not in ((), (len(time),)):
                raise InputError(f"{name!r} has {volumes.size} values; give {len(time)}")
            wrong = ~np.isfinite(volumes) | (volumes < 0)
            if faults := case.clock.refuse(wrong, f"{name!r} is missing or negative", "correct it"):
                raise InputError(*faults)
    return releases


def _from_table(path: Path, intakes: list[str], time: Timeline, units: Units) -> dict[str, Floats]:
    """Each column is read as a study's series is: in the unit it states, or else as volumes."""
    read = folder_reader(path.parent)
    inputs, columns = Inputs(time, units, read), {}
    try:
        table = read_table(read(path.name), path.name)
        for key in {"solution", "member"}.intersection(table.columns):
            if len(set(table.texts(key))) > 1:
                raise InputError(f"{path} has more than one {key}; keep the rows of one")
        for column in table.columns:
            if (name := _intake_of(column, intakes, path)) in columns:
                raise InputError(f"{path} has two columns for {name!r}; remove one")
            if name:
                unit = units.volume and (stated_unit(table, column, "flow") or units.volume)
                spec = {"file": path.name, "column": column, "unit": unit}
                columns[name] = inputs.series(spec, "flow")
    except InputError as error:
        note = " (a schedule takes no settings: save it as a plain CSV with dates as 2001-07-01)"
        has_setting = re.compile(r"`\w+`|set \w+ = ").search
        raise InputError(*(f + note * bool(has_setting(f)) for f in error.faults)) from None
    return columns


def _intake_of(column: str, intakes: list[str], path: Path) -> str | None:
    # A spreadsheet may change a name's case, and we write an apostrophe before some names.
    known = {name.casefold(): name for name in intakes} | {name: name for name in intakes}
    bare = re.sub(r"\s*[(\[].*[)\]]$", "", column)
    for text in (column, column.removeprefix("'"), bare, bare.removeprefix("'")):
        if name := known.get(text) or known.get(text.casefold()):
            return name
    # Other columns are dates or remarks, but a misspelt outlet must not pass as one.
    for near in difflib.get_close_matches(bare.casefold(), known, n=1, cutoff=0.8):
        raise InputError(f"{path}: no outlet is named {column!r}; did you mean {known[near]!r}?")
    return None
