"""This module suggests the lines by which a study could name a table.

A line is suggested only if the names and units leave one column for each purpose. Otherwise the
choices are listed.
"""

import json
import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from headrace_reservoirs._inputs.survey import ColumnSurvey, Survey

# These are the settings that take a curve, with the kinds of their x and y.
_CURVES = {
    "level_curve": ("volume", "level"),
    "area_curve": ("volume", "area"),
    "max_flow_curve": ("volume", "flow"),
    "tailwater_curve": ("flow", "level"),
}
# A column is for the first setting whose words are in its name. None is for no setting.
_SERIES = {
    "inflow": r"inflow",
    "evaporation": r"evap",
    "demand": r"demand|irrigation|town|supply",
    "price": r"price|/mwh",
    None: r"stor|outflow|release|spill",
}


def print_lines(found: "Survey", given: Mapping[str, Any]) -> None:
    """Print a line for each curve or series that the table plainly holds, or else the choices."""
    given = {**given, **({"layout": "rows"} if found.table.turned else {})}
    may_be_curve = not found.keys and not found.spans and len(found.columns) > 1
    may_be_curve = may_be_curve and any(column.is_ordered for column in found.columns)
    curves = _curves(found) if may_be_curve else {}
    lines = {setting: _curve(found, axes, given) for setting, axes in curves.items()}
    shown = [column for axes in curves.values() for column in axes]
    if not curves and (series := _series(found)):
        lines = {setting: _one_series(found, column, given) for setting, column in series.items()}
        shown = list(series.values())
    if "columns" in given:
        lines, shown = {"inflow": dict(given)}, found.columns
    if not lines:
        _print_choices(found, may_be_curve)
        return
    print("\nIn a study in this folder, write:")
    for setting, line in lines.items():
        print(f"  {setting} = {_toml(line)}" if setting else f"  {_toml(line)}")
    if not all(column.unit for column in shown) and "price" not in lines:
        key = "x_unit or y_unit" if curves else 'unit = "cfs" or so'
        print(
            "A column with no unit is read in the study's unit. To give it another unit, add "
            f"{key}."
        )
    if found.members or "columns" in given:
        print('For these members, set kind = "columns" under [ensemble].')
    if found.spans and any(column.gaps for column in shown):
        print(
            'If there is a gap in the study\'s period, add fill = "linear", "previous" or a number.'
        )
    elif curves and any(column.gaps for column in shown):
        print("A curve cannot have gaps. If the gaps mean zero, add fill = 0.")


def _print_choices(found: "Survey", may_be_curve: bool) -> None:
    table = found.table
    print("\nThe names and units do not show which column is which, so choose:")
    for kind in dict.fromkeys(column.kind for column in found.columns):
        choices = (_toml(_chosen(found, each)) for each in found.columns if each.kind == kind)
        print(f"  {kind or 'of unknown kind'}: {', '.join(choices)}")
    if may_be_curve:
        print("For a curve of level or area, give the storage as `x` and the other as `y`.")
    print("For a series, give one as `column`.")
    if found.other_layout:
        print(f"Or {found.other_layout}.")
    if found.spans and len({column.kind for column in found.columns}) == 1:
        labels = [
            table.groups[table.index(c.name)] for c in found.columns if c.name and table.groups
        ]
        groups = [label for label in dict.fromkeys(labels) if label and labels.count(label) > 1]
        ways = " or ".join(f"columns = {_toml(each)}" for each in groups or ["*"])
        print(f"If they are the members of an ensemble, set {ways}.")


def _curves(found: "Survey") -> dict[str | None, tuple["ColumnSurvey", "ColumnSurvey"]]:
    by_kind: dict[str | None, list[ColumnSurvey]] = {}
    for column in found.columns:
        by_kind.setdefault(column.kind, []).append(column)
    return {
        setting: (by_kind[x][0], by_kind[y][0])
        for setting, (x, y) in _CURVES.items()
        if len(by_kind.get(x, [])) == len(by_kind.get(y, [])) == 1
        and by_kind[x][0].is_ordered
        and not (x == "flow" and "volume" in by_kind)
    }


def _series(found: "Survey") -> dict[str | None, "ColumnSurvey"]:
    """Return the column for each setting that only one column could be for."""
    by_setting: dict[str | None, list[ColumnSurvey]] = {}
    has_inflow = any("inflow" in column.title.casefold() for column in found.columns)
    for column in found.columns:
        is_flow = column.kind == "flow" or (
            len(found.columns) == 1 and column.kind in (None, "volume")
        )
        named = (key for key, words in _SERIES.items() if re.search(words, column.title.casefold()))
        setting = next(named, "inflow" if is_flow and not has_inflow else None)
        fits = setting == "evaporation" or column.kind in (None, "flow", "volume")
        by_setting.setdefault(setting if fits else None, []).append(column)
    return {
        setting: columns[0]
        for setting, columns in by_setting.items()
        if len(columns) == 1 and (setting or len(found.columns) == 1)
    }


def _curve(
    found: "Survey", axes: tuple["ColumnSurvey", "ColumnSurvey"], given: Mapping[str, Any]
) -> dict[str, Any]:
    line = {key: value for key, value in given.items() if key not in ("column", "unit")}
    for axis, column in zip("xy", axes, strict=True):
        line |= {axis: _chosen(found, column)}
        line |= {f"{axis}_unit": column.unit} if column.unit else {}
    return line


def _one_series(
    found: "Survey", column: "ColumnSurvey", given: Mapping[str, Any]
) -> dict[str, Any]:
    line = dict(given)
    line |= {"column": _chosen(found, column)} if column.name else {}
    line |= {"repeat": "yearly"} if found.is_yearly else {}
    return line | ({"unit": column.unit} if column.unit else {})


def _chosen(found: "Survey", column: "ColumnSurvey") -> str | int:
    return found.table.setting(column.name or column.title)


def _toml(value: Any) -> str:
    if isinstance(value, Mapping):
        pairs = (
            f"{key if re.fullmatch('[A-Za-z_]+', key) else _toml(key)} = {_toml(item)}"
            for key, item in value.items()
        )
        return f"{{ {', '.join(pairs)} }}"
    return json.dumps(value, ensure_ascii=False, default=str)
