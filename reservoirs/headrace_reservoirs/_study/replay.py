"""What a simulation can be asked to follow: a solution, a schedule or a saved rule."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from headrace import InputError
from headrace.parts import Floats
from headrace.support import check_format, located, suggest
from headrace_reservoirs._inputs import Timeline, decode, folder_reader, read_table
from headrace_reservoirs._model.intakes import Intake
from headrace_reservoirs._model.kinds import kind_name, make_part
from headrace_reservoirs._model.policies import Policy
from headrace_reservoirs._study.case import Case
from headrace_reservoirs._study.model import Model

RULE_FORMAT_VERSION = 1
_KEY_COLUMNS = ("solution", "member", "period", "step", "date", "start")


def checked_values(variables: Any, model: Model) -> Floats:
    values = np.asarray(() if variables is None else variables, dtype=float)
    if values.shape != (len(model.bounds),) or not np.isfinite(values).all():
        raise InputError(
            f"this policy takes {len(model.bounds)} numbers; give one solution of a result, "
            "a schedule, a rule, or the policy 'standard'"
        )
    return values


def read_schedule(schedule: Any, case: Case) -> dict[str, Floats]:
    """Each intake's volume in each step, from a mapping, a frame or a table's path."""
    intakes = [name for name, node in case.nodes.items() if isinstance(node, Intake)]
    is_path = isinstance(schedule, str | os.PathLike)
    with located(str(schedule) if is_path else "schedule"):
        columns = _columns(Path(schedule), intakes, case) if is_path else dict(schedule)
        releases = {}
        for name, values in columns.items():
            if name not in intakes:
                raise InputError(
                    f"{name!r} is not a node that draws water; {suggest(name, intakes)}"
                )
            releases[name] = volumes = np.asarray(values, dtype=float)
            if volumes.shape not in ((), (len(case.clock),)):
                raise InputError(
                    f"{name!r} has {volumes.size} rows; give {len(case.clock)}, one a step"
                )
            wrong = ~np.isfinite(volumes) | (volumes < 0)
            if faults := case.clock.refuse(
                wrong, f"{name!r} is missing or negative", "give a volume"
            ):
                raise InputError(*faults)
    return releases


def _columns(path: Path, intakes: list[str], case: Case) -> dict[str, Floats]:
    table = read_table(_read(path), path.name)
    # A spreadsheet may change a name's case, and we write an apostrophe before some names.
    known = {name.casefold(): name for name in intakes} | {name: name for name in intakes}
    columns = {}
    for column in table.columns:
        bare = column.removeprefix("'")
        name = known.get(column) or known.get(bare) or known.get(bare.casefold())
        key = bare.casefold()
        if name or key not in _KEY_COLUMNS:
            columns[name or column] = table.numbers(column)
        elif key in ("solution", "member"):
            if len(set(table.texts(column))) > 1:
                raise InputError(
                    f"it holds more than one {key}; keep one, or simulate the result's folder"
                )
        elif not _in_step_order(table.texts(column), case):
            raise InputError(
                f"column {column!r} does not follow the steps; give them in order, as 1, 2, 3... "
                f"or as {case.clock.labels[0]} and so on"
            )
    return columns


def _in_step_order(texts: list[str], case: Case) -> bool:
    return all(
        text.removesuffix(".0") == str(number) or (text and label.startswith(text[:10]))
        for number, (text, label) in enumerate(zip(texts, case.clock.labels, strict=False), start=1)
    )


def rule_text(policy: Policy, parameters: Mapping[str, float], study: str, time: Timeline) -> str:
    rule = {
        "format_version": RULE_FORMAT_VERSION,
        "study": study,
        "time": _calendar(time),
        "policy": {"kind": kind_name("policy", policy), **attrs.asdict(policy)},
        "parameters": parameters,
    }
    return json.dumps(rule, indent=2) + "\n"


def read_rule(path: Path, time: Timeline) -> tuple[Policy, Mapping[str, Any]]:
    try:
        rule = json.loads(decode(_read(path), str(path)))
        check_format(path, rule["format_version"], RULE_FORMAT_VERSION)
        for key, value in _calendar(time).items():
            if rule["time"][key] != value:
                wanted = json.dumps(rule["time"][key])
                raise InputError(f"{path} was fitted with {key} = {wanted}; set that under [time]")
        with located(f"{path}: policy"):
            return make_part("policy", Policy, rule["policy"]), dict(rule["parameters"])
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, RecursionError) as error:
        raise InputError(f"{path} is not a rule ({error}); name a rule.json") from None


def _calendar(time: Timeline) -> dict[str, Any]:
    """What a rule's seasons, and its volumes for each step, depend on."""
    if time.dated:
        return {"step": time.step, "water_year_start": int(time.first_month)}
    return {"step": time.step, "steps": len(time)}


def named_values(parameters: Mapping[str, Any], model: Model) -> Floats:
    for name in sorted(parameters.keys() ^ model.bounds.keys()):
        problem = "is missing" if name in model.bounds else "does not belong to this network"
        raise InputError(
            f"parameter {name!r} {problem}; use the rule with the network it was made for"
        )
    for name, (lower, upper) in model.bounds.items():
        if type(parameters[name]) not in (int, float) or not lower <= parameters[name] <= upper:
            raise InputError(
                f"{name!r} is {parameters[name]!r}; give a number from {lower} to {upper}"
            )
    return np.array([parameters[name] for name in model.bounds], dtype=float)


def _read(path: Path) -> bytes:
    return folder_reader(path.parent)(path.name)
