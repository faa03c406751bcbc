"""A schedule that the user gives: each outlet's release in each step."""

import difflib
import os
import re
import sys
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from headrace import InputError
from headrace.parts import Floats
from headrace.support import build, located, suggest
from headrace_reservoirs._inputs import Inputs, Table, Timeline, Units, folder_reader
from headrace_reservoirs._inputs.column_units.headers import stated_unit
from headrace_reservoirs._inputs.series.date_columns import COUNTERS
from headrace_reservoirs._inputs.series.inline import array
from headrace_reservoirs._inputs.series.specs import FileSeries
from headrace_reservoirs._inputs.series.value_columns import value_columns
from headrace_reservoirs._network.nodes.intakes import is_intake
from headrace_reservoirs._study.case import Case
from headrace_reservoirs._wording import counted

_ONE_OF = ("solution", "member")
_NOT_OUTLETS = re.compile(rf"{COUNTERS.pattern}|column \d+|index|n|no", re.IGNORECASE)


def read_schedule(schedule: Any, case: Case, time: Timeline, units: Units) -> dict[str, Floats]:
    """The volume that each outlet is to release in each step.

    `schedule` is a table's path; or `{"file": path}` with the settings of any series, in which
    `columns` may map outlets to columns; or a DataFrame; or a mapping from outlets to volumes.
    """
    intakes = [name for name, node in case.nodes.items() if is_intake(node)]
    if time.labels != case.clock.labels:
        time = Timeline(step="numbered", steps=len(case.clock))
    if isinstance(schedule, str | os.PathLike):
        schedule = {"file": schedule}
    pandas, place = sys.modules.get("pandas"), "schedule"
    if pandas and isinstance(schedule, pandas.DataFrame):
        columns = _from_frame(schedule, intakes, time, units)
    elif isinstance(file := dict(schedule).get("file"), str | os.PathLike):
        path, place = Path(file), os.fspath(file)
        settings = {**schedule, "file": path.name}
        columns = _from_table(folder_reader(path.parent), settings, intakes, time, units)
    else:
        columns = dict(schedule)
    releases = {}
    with located(place):
        for name, values in columns.items():
            if name not in intakes:
                raise InputError(f"{name!r} draws no water; {suggest(name, intakes)}")
            if pandas and isinstance(values, pandas.Series) and _has_index(values):
                values = _from_frame(values.to_frame(name), intakes, time, units)[name]
            with located(repr(name)):
                volumes = _volumes(values)
            if volumes.shape not in ((), (len(time),)):
                raise InputError(f"{name!r} has {counted(volumes.size, 'value')}; give {len(time)}")
            wrong = ~np.isfinite(volumes) | (volumes < 0)
            if faults := case.clock.refuse(wrong, f"{name!r} is missing or negative", "correct it"):
                raise InputError(*faults)
            # Where a leap day lengthens a step for some members, all keep to the same flow.
            stretch = case.clock.stretch
            releases[name] = volumes * stretch if np.ndim(stretch) == 2 else volumes
    return releases


def _has_index(frame: Any) -> bool:
    """Whether a pandas index says more than where each row happens to stand."""
    return frame.index.name is not None or frame.index.dtype.kind not in "iuf"


def _volumes(values: Any) -> Floats:
    try:
        return np.asarray(values, dtype=float)
    except (TypeError, ValueError, OverflowError):
        return array(values)


def _from_frame(frame: Any, intakes: list[str], time: Timeline, units: Units) -> dict[str, Floats]:
    """By way of the CSV file that it would make, so that the two cannot differ."""
    frame = frame.to_timestamp() if hasattr(frame.index, "to_timestamp") else frame
    text = frame.to_csv(index=_has_index(frame), na_rep="NA")
    settings = {"file": "schedule", "separator": ",", "header": 1, "decimal": "."}
    return _from_table(lambda _: text.encode(), settings, intakes, time, units, strict=True)


def _from_table(
    read: Callable[[str], bytes],
    settings: dict[str, Any],
    intakes: list[str],
    time: Timeline,
    units: Units,
    *,
    strict: bool = False,
) -> dict[str, Floats]:
    """Each column is read as a study's series is: in the unit it states, or else as volumes."""
    inputs, given = Inputs(time, units, read), settings.pop("columns", None)
    if "column" in settings or not isinstance(given, Mapping | None):
        raise InputError("give a column for each outlet; write columns = { plant = 2 }")
    spec = build(FileSeries, settings)
    table = inputs.table(spec)
    for key in filter(table.has, _ONE_OF):
        if len(set(table.texts(key))) > 1:
            raise InputError(
                f"{table.name} has more than one {key}; keep the rows of one, or pick them with "
                f"where = {{ {key} = {table.texts(key)[0]} }}"
            )
    chosen = given or _columns_of(table, intakes)
    volumes = {}
    for name, column in chosen.items():
        unit = spec.unit or (units.volume and (stated_unit(table, column, "flow") or units.volume))
        # A release of 9999 is a way to ask for all there is.
        series = {"missing": [], **settings, "column": column, "unit": unit}
        volumes[name] = inputs.series(series, "flow")
    if not given:
        keys = inputs.reading(attrs.evolve(spec, column=next(iter(chosen.values())))).rows.keys
        for column in value_columns(table, (*keys, *chosen.values(), *_ONE_OF)):
            if not _NOT_OUTLETS.fullmatch(column):
                fault = f"{table.name}: {column!r} draws no water; {suggest(column, intakes)}"
                if strict:
                    raise InputError(fault)
                warnings.warn(f"{fault} (the column was skipped)", stacklevel=1)
    return volumes


def _columns_of(table: Table, intakes: list[str]) -> dict[str, str]:
    columns: dict[str, str] = {}
    for column in table.columns:
        if (name := _intake_of(column, intakes, table.name)) in columns:
            raise InputError(f"{table.name} has two columns for {name!r}; remove one")
        if name:
            columns[name] = column
    if not columns:
        raise InputError(
            f"{table.name}: no column is named for an outlet ({', '.join(intakes)}); name them, or "
            "give their numbers, as in columns = { plant = 2 }"
        )
    return columns


def _intake_of(column: str, intakes: list[str], file: str) -> str | None:
    # A spreadsheet may change a name's case, and we write an apostrophe before some names.
    known = {name.casefold(): name for name in intakes} | {name: name for name in intakes}
    bare = re.sub(r"\s*[(\[].*[)\]]$", "", column)
    for text in (column, column.removeprefix("'"), bare, bare.removeprefix("'")):
        if name := known.get(text) or known.get(text.casefold()):
            return name
    # Other columns are dates or remarks, but a misspelt outlet must not pass as one.
    for near in difflib.get_close_matches(bare.casefold(), known, n=1, cutoff=0.8):
        raise InputError(f"{file}: no outlet is named {column!r}; did you mean {known[near]!r}?")
    return None
