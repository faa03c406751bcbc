"""Each solution's run, as compact arrays for the page to plot."""

import base64
import math
from typing import Any

import numpy as np

from headrace.parts import Floats
from headrace_reservoirs._engine.memory import total
from headrace_reservoirs._engine.signal import Value, is_always
from headrace_reservoirs._network.node import books_of
from headrace_reservoirs._network.nodes.intakes import Intake
from headrace_reservoirs._network.nodes.storage import Storage, bottom_of, top_of
from headrace_reservoirs._study.compiled import Model

# With the plotting library's 5 MB, this keeps a report under 15 MB.
_MOST_VALUES = 700_000
_MOST_AT_ONCE = 20_000_000
_MOST_NODES = 24
_BAND = (0.5, 0.1, 0.9)


def details(model: Model, variables: Floats) -> dict[str, Any]:
    """Traces by solution, the fixed lines to set them against, and water balances.

    An ensemble gives its median and a band. A long run gives means over several steps.
    """
    traced, lines = _plotted(model)
    entries = {
        (name, label): value
        for name, site in model.sites.items()
        for label, value in (books_of(site).credits | books_of(site).debits).items()
        if not is_always(value, 0)
    }
    steps, members = len(model.case.clock), len(model.case.members)
    size = len(variables) * max(1, len(traced)) * steps * (3 if members > 1 else 1)
    starts = np.arange(0, steps, stride := max(1, math.ceil(size / _MOST_VALUES)))

    def coarse(values: Floats) -> Floats:
        return np.add.reduceat(values, starts, axis=-1) / np.diff(starts, append=steps)

    at_once = max(1, _MOST_AT_ONCE // (max(1, len(traced)) * members * steps))
    sums = [_over_the_run(label, value, steps) for (_, label), value in entries.items()]
    tape, traces, totals = model.assemble(sums, list(traced.values())), [], []
    for first in range(0, len(variables), at_once):
        outputs, found = tape.run(variables[first : first + at_once])
        shown = coarse(found)
        traces.append(
            shown if members == 1 else np.moveaxis(np.quantile(shown, _BAND, axis=2), 0, 2)
        )
        totals.append(outputs.mean(axis=2))
    return {
        "steps": [model.case.clock.labels[step] for step in starts],
        "stride": stride,
        "members": members,
        "rounding": model.rounding,
        "traces": [
            {"node": node, "quantity": quantity, "values": packed(values)}
            for (node, quantity), values in zip(traced, np.concatenate(traces, axis=1), strict=True)
        ],
        "lines": [
            {
                "node": node,
                "label": label,
                "values": packed(coarse(np.broadcast_to(x, (members, steps)).mean(axis=0))),
            }
            for (node, label), x in lines.items()
        ],
        "balance": [
            {
                "node": node,
                "label": label,
                "credit": label in books_of(model.sites[node]).credits,
                "values": packed(values),
            }
            for (node, label), values in zip(entries, np.concatenate(totals, axis=1), strict=True)
        ],
        "whole": all(
            isinstance(site.node, Intake) <= ((name, "flow") in traced)
            for name, site in model.sites.items()
        ),
    }


def packed(values: Floats) -> str:
    """Exactly, and in two thirds of the space that decimals would take."""
    return base64.b64encode(values.astype("<f8").tobytes()).decode()


def _over_the_run(label: str, value: Value, steps: int) -> Value:
    if label == "end_storage":
        return value
    return total(value * (np.arange(steps) == 0) if label == "start_storage" else value)


def _plotted(model: Model) -> tuple[dict[tuple[str, str], Value], dict[tuple[str, str], Value]]:
    traced: dict[tuple[str, str], Value] = {}
    lines: dict[tuple[str, str], Value] = {}
    worth_a_chart = [
        site
        for site in model.sites.values()
        if isinstance(site.node, Storage | Intake)
        or {"demand", "safe_flow"} & site.quantities.keys()
    ]
    for site in worth_a_chart[:_MOST_NODES]:
        node, quantities = site.node, site.quantities
        if isinstance(node, Storage):
            keys = ["storage", "spill"] if node.spill else ["storage"]
            limits = {
                "ceiling": top_of(node),
                "rule curve": node.rule_curve,
                "minimum": bottom_of(node),
            }
        else:
            keys = [key for key in ("flow", "energy") if key in quantities]
            limits = {
                key.replace("_", " "): quantities.get(key)
                for key in ("demand", "target", "safe_flow")
            }
        traced |= {(site.name, key): quantities[key] for key in keys}
        fixed = {label: x for label, x in limits.items() if isinstance(x, float | np.ndarray)}
        lines |= {(site.name, label): x for label, x in fixed.items()}
    return traced, lines
