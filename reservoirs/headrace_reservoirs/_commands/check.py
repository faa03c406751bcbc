"""`headrace check`."""

import warnings
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

from typer import Argument

from headrace import InputError
from headrace_reservoirs._commands.check_table import (
    TableSettings,
    check_table,
    is_table,
    print_use,
)
from headrace_reservoirs._commands.shared import print_table, shown
from headrace_reservoirs._wording import counted

if TYPE_CHECKING:
    from headrace_reservoirs._study.compiled import Model
    from headrace_reservoirs._study.prepared import PreparedStudy


def check(
    study: Annotated[str, Argument(help="A study file, an example's name, or a table of data.")],
    set_: TableSettings = None,
) -> None:
    """List all of a study's faults; if there are none, show how it was read, and any doubts.

    Given a table instead, show its columns, dates and gaps, and the line to put in a study.
    """
    if is_table(study):
        check_table(study, set_)
    elif set_:
        raise InputError("--set says how to read a bare table; a study has its own settings")
    else:
        _check_study(study)


def _check_study(study: str) -> None:
    from headrace_reservoirs._outputs.tables import series_table
    from headrace_reservoirs._study.file import open_study

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        loaded = open_study(study)
    doubts = dict.fromkeys([*(str(each.message) for each in caught), *_doubts(loaded)])
    count = f", but {counted(len(doubts), 'warning')} below" if doubts else ""
    print(f"{loaded.name}: no faults{count}")
    _print_outline(loaded)
    _print_nodes(loaded)
    print_table(*series_table(loaded))
    print_use(loaded.definition.inputs)
    for name, forecast in loaded.definition.whole.forecasts.items():
        print(f"\nForecast of {name}: {forecast.source.describe()}")
    print()
    _print_scores(loaded.model)
    print(f"\nLimits: {', '.join(loaded.model.tolerances) or 'none'}")
    for doubt in doubts:
        print(f"\nwarning: {doubt}")


def _print_outline(study: "PreparedStudy") -> None:
    from headrace_reservoirs._network.kinds import kind_name

    definition, time = study.definition, study.time
    span = f" from {time.span}" if time.dated else ""
    unit = study.units.volume or "abstract units"
    steps = counted(len(time), f"{time.step} step")
    print(f"{steps}{span}; volumes in {unit}")
    for label, case in (("Fitted to", definition.fitted), ("Held back:", definition.held_back)):
        if case and (definition.held_back or len(case.members) > 1):
            size = f"{len(case.members):,} x {counted(len(case.clock), 'step')}"
            print(f"{label} {size}, from {case.clock.labels[0]}")
    policy = kind_name("policy", definition.policy)
    print(f"Policy: {policy}, with {counted(len(study.model.bounds), 'decision variable')}\n")


def _print_nodes(study: "PreparedStudy") -> None:
    from headrace_reservoirs._network.kinds import kind_name
    from headrace_reservoirs._network.node import links, record_of
    from headrace_reservoirs._network.nodes.pump import is_pump
    from headrace_reservoirs._network.nodes.storage import is_storage

    rows = []
    for name, node in study.definition.network.items():
        ways = [f"{link.replace('_', ' ')} {target}" for link, target in links(node)]
        if is_storage(node) and node.spill_to is None:
            ways.append("spill out of the network" if node.spill else "no spill")
        elif is_pump(node) and not node.divert_to and not record_of(study.model.sites[name]).feeder:
            ways.append("the rest out of the network")
        elif not (is_storage(node) or node.to):
            ways.append("the rest out of the network" if ways else "out of the network")
        rows.append([name, kind_name("node", node), "; ".join(ways)])
    print_table(["node", "kind", "water goes"], rows)
    print()
    if ranges := study.model.case.ranges:
        ends = [[name, size.low, size.high, size.unit] for name, size in ranges.items()]
        print_table(["size to choose", "min", "max", "unit"], ends)
        print()


def _print_scores(model: "Model") -> None:
    from headrace_reservoirs._network.kinds import kind_name
    from headrace_reservoirs._study.goals import is_mean

    case, criteria = model.case, model.criteria
    print_table(
        ["objective", "kind", "sense", "unit"],
        [
            [
                name,
                kind_name("objective", part),
                criteria.goals[name].sense,
                part.unit(criteria.units),
            ]
            for name, part in case.objectives.items()
        ],
    )
    rows = []
    for name, part in case.constraints.items():
        each = criteria.requirements[name]
        ends = (("at least", each.at_least), ("at most", each.at_most))
        bounds = ", ".join(f"{words} {shown(end)}" for words, end in ends if end is not None)
        holds = "as a mean" if is_mean(part, each, case.clock) else "over the run"
        holds = f"in every {each.every}" if each.every else holds
        rows.append([name, kind_name("objective", part), bounds, part.unit(criteria.units), holds])
    if rows:
        print()
        print_table(["constraint", "kind", "bound", "unit", "holds"], rows)


def _uncovered(study: "PreparedStudy") -> Iterator[str]:
    """Tell of steps that a hindcast could not plan. It is no fault, as `operate` may still run."""
    for name, forecast in study.definition.whole.forecasts.items():
        try:
            for position in range(len(study.time)) if forecast.source.is_issued else ():
                forecast.at(position, 1)
        except InputError as error:
            yield f"nodes.{name}: there can be no hindcast, as {error}"


def _doubts(study: "PreparedStudy") -> Iterator[str]:
    import numpy as np

    from headrace_reservoirs._network.doubts import doubts
    from headrace_reservoirs._network.nodes.storage import is_storage
    from headrace_reservoirs._network.settings import RANKING, optional_settings
    from headrace_reservoirs._policies.policy import policy_traits
    from headrace_reservoirs._study.goals import is_mean

    model, case = study.model, study.model.case
    greatest = np.array([high for _, high in model.bounds.values()])
    yield from doubts(model.at_sizes_of(greatest)[0].sites)
    yield from _uncovered(study) if policy_traits(study.policy).replans else ()
    ranks = {
        name: [each for each in RANKING if getattr(optional_settings(node), each)]
        for name, node in case.nodes.items()
    }
    if any(ranks.values()) and not policy_traits(study.policy).allocates_by_rank:
        unread = ", ".join(f"{name} ({', '.join(keys)})" for name, keys in ranks.items() if keys)
        yield (
            f"only the priority policy reads these nodes' settings: {unread}; "
            'to use them, set kind = "priority" under [policy]'
        )
    for name, part in case.constraints.items():
        if is_mean(part, model.criteria.requirements[name], case.clock):
            period = getattr(part, "per", "step")
            yield (
                f"constraints.{name}: this bounds the mean over all {period}s, so any one {period} "
                f'may break it; to hold it in each, add every = "{period}"'
            )
    one_year = study.definition.ensemble.kind != "record" and case.clock.years == 1
    if one_year and model.bounds:
        for name, node in case.nodes.items():
            if is_storage(node) and node.end_storage is None and node.to:
                yield (
                    f"nodes.{name}: each member is one year, so a search will leave it empty at "
                    "the end; set end_storage"
                )
