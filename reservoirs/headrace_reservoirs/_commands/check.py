"""`headrace check`."""

import warnings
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
        raise InputError(
            "--set is for checking a table alone; in a study, write the setting beside the "
            "file's name"
        )
    else:
        _check_study(study)


def _check_study(study: str) -> None:
    from headrace_reservoirs._commands.doubts import doubts_about
    from headrace_reservoirs._outputs.tables import series_table
    from headrace_reservoirs._study.file import open_study

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        loaded = open_study(study)
    doubts = dict.fromkeys([*(str(each.message) for each in caught), *doubts_about(loaded)])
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
