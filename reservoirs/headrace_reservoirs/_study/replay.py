"""What a simulation can be asked to follow: a solution, a schedule or a saved rule."""

import json
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from headrace import InputError
from headrace.parts import Floats
from headrace.support import check_format, located
from headrace_reservoirs._inputs import Timeline, decode, folder_reader
from headrace_reservoirs._network.kinds import kind_name, make_part
from headrace_reservoirs._policies.policy import Policy, policy_traits
from headrace_reservoirs._policies.schedule import Schedule
from headrace_reservoirs._study.case import Case
from headrace_reservoirs._study.compiled import Model
from headrace_reservoirs._study.prepared import PreparedStudy
from headrace_reservoirs._study.schedule import read_schedule
from headrace_reservoirs._study.sizes.reading import SIZES, checked_sizes
from headrace_reservoirs._wording import counted

RULE_FORMAT_VERSION = 1


def checked_values(variables: Any, model: Model) -> Floats:
    """`variables` as one finite value for each of the model's."""
    default = policy_traits(model.policy).default_value
    if variables is None and default is not None and not model.ranges:
        return np.full(len(model.bounds), default)
    values = np.asarray(() if variables is None else variables, dtype=float)
    if values.shape != (len(model.bounds),) or not np.isfinite(values).all():
        raise InputError(
            f"this policy needs values for its {counted(len(model.bounds), 'variable')}; simulate "
            "a result, or give a schedule, a rule or the policy 'standard' (--schedule, --rule, "
            "--policy)"
        )
    return values


def rule_text(policy: Policy, parameters: Mapping[str, float], study: str, time: Timeline) -> str:
    """The text of `rule.json`, for a policy with these fitted parameters."""
    rule = {
        "format_version": RULE_FORMAT_VERSION,
        "study": study,
        "time": _calendar(time),
        "policy": {"kind": kind_name("policy", policy), **attrs.asdict(policy)},
        "parameters": parameters,
    }
    return json.dumps(rule, indent=2, default=_plain) + "\n"


def _plain(value: Any) -> Any:
    """Return an array as a list, and a date among a series' settings as text."""
    return value.tolist() if hasattr(value, "tolist") else str(value)


def read_rule(path: Path, time: Timeline) -> tuple[Policy, Mapping[str, Any]]:
    """A saved rule's policy and parameters, if it was fitted to steps like those of `time`."""
    try:
        rule = json.loads(decode(folder_reader(path.parent)(path.name), str(path)))
        check_format(path, rule["format_version"], RULE_FORMAT_VERSION)
        for key, value in _calendar(time).items():
            if rule["time"][key] != value:
                wanted = json.dumps(rule["time"][key])
                raise InputError(f"{path} was fitted with {key} = {wanted}; set that under [time]")
        with located(f"{path}: policy"):
            return make_part("policy", Policy, rule["policy"]), dict(rule["parameters"])
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, RecursionError):
        raise InputError(f"{path} is damaged or not a rule; name a result's rule.json") from None


def _calendar(time: Timeline) -> dict[str, Any]:
    """What a rule's seasons, and its volumes for each step, depend on."""
    if time.dated:
        return {"step": time.step, "water_year_start": int(time.first_month)}
    return {"step": time.step, "steps": len(time)}


def named_values(parameters: Mapping[str, Any], model: Model) -> Floats:
    """A rule's parameters in the model's order, each within its bounds."""
    # A size that the rule was fitted with gives way to one that the study fixes.
    sizes = {f"{node}.{setting}" for node in model.sites for setting in SIZES}
    for name in sorted((parameters.keys() ^ model.bounds.keys()) - (sizes - model.bounds.keys())):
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


def with_given_sizes(
    study: PreparedStudy, case: Case, given: Any, variables: Any, has_own: bool
) -> tuple[Case, Any]:
    """Fix the ranges that are `given`, and return the case and the variables that are left.

    Unless what is to be simulated `has_own` sizes, each other range is fixed as in the baseline.
    """
    with located("sizes"):
        sizes = checked_sizes(given or {}, case.ranges)
    if not has_own and (unset := [name for name in case.ranges if name not in sizes]):
        sizes |= {name: study.definition.baseline.sizes[name] for name in unset}
        used = ", ".join(f"{name} = {sizes[name]:g}" for name in unset)
        warnings.warn(
            f"no size is given, so the baseline's is used: {used}; set others with sizes (--size)",
            stacklevel=3,
        )
    if sizes and np.ndim(variables) == 1 and len(variables) >= len(case.ranges):
        rest, own = np.split(np.asarray(variables), [len(variables) - len(case.ranges)])
        variables = np.append(rest, own[[name not in sizes for name in case.ranges]])
    return case.with_sizes(sizes), variables


def of_schedule(study: PreparedStudy, case: Case, schedule: Any, handling: str | None) -> Model:
    """The model that follows a given schedule."""
    followed = make_part("policy", Schedule, {"kind": Schedule, "handling": handling or "exact"})
    followed = attrs.evolve(followed, spill_through_turbines=False, run_of_river=True)
    time = study.time
    if case.clock.past and time.dated:
        first = time.step_starting(case.clock.labels[0], "start")
        time = time.part(first, first + len(case.clock))
    releases = read_schedule(schedule, case, time, study.units)
    return Model(case, study.definition.criteria, followed, releases)


def rule_to_operate(
    study: PreparedStudy, variables: Any, path: Any
) -> tuple[Policy, Mapping[str, Any]]:
    """The saved rule at `path` with its parameters; or else the study's policy with `variables`."""
    if path is not None and variables is not None:
        raise InputError("give only one of a solution and a rule")
    if path is not None:
        return read_rule(Path(path), study.time)
    traits = policy_traits(study.policy)
    if traits.is_schedule:
        raise InputError(
            'a schedule is for inflow that is known; set kind = "replan" under [policy], or give '
            "a saved rule (--rule)"
        )
    if variables is None and study.model.ranges:
        fitted = "" if traits.replans else ", or give a result's folder or a rule (--rule)"
        raise InputError(
            f"no size is chosen for {', '.join(study.model.ranges)}; give each range one value in "
            f"the study{fitted}"
        )
    if variables is None and study.model.bounds and traits.default_value is None:
        raise InputError(
            "this rule must be fitted first; give a result's folder, or a rule (--rule)"
        )
    values = checked_values(variables, study.model).tolist()
    return study.policy, dict(zip(study.model.bounds, values, strict=True))


def of_rule(study: PreparedStudy, case: Case, path: Path) -> tuple[Model, Floats]:
    """The model that follows a saved rule, and the rule's values."""
    policy, parameters = read_rule(path, study.time)
    model = Model(case, study.definition.criteria, policy)
    with located(str(path)):
        return model, named_values(parameters, model)
