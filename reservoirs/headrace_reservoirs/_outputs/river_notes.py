"""Write the operator's notes on sources, on ordering ahead and on flood points."""

from collections.abc import Iterator
from typing import cast

import networkx as nx

from headrace_reservoirs._network.node import record_of
from headrace_reservoirs._network.settings import optional_settings
from headrace_reservoirs._policies.priority.ahead.floods import held_outlets
from headrace_reservoirs._policies.priority.ahead.travel import Delay, TravelTimes
from headrace_reservoirs._policies.priority.decision import PriorityDecision
from headrace_reservoirs._policies.priority.inputs import StepInputs
from headrace_reservoirs._study.prepared import PreparedStudy
from headrace_reservoirs._wording import listed

_OF_ORDERS = (
    "Release now what each claim will need when the water arrives. Use the licence and the "
    "limits that will apply then. Subtract the water that is already on its way, and the inflow "
    "that is expected. If water from a distant reservoir cannot arrive in time, release it from "
    "a nearer one."
)


def river_notes(study: PreparedStudy) -> list[str]:
    """Return the notes of a study under the priority policy."""
    decision = cast(PriorityDecision, study.model.decision)
    inputs, travel = decision.inputs, decision.travel
    notes = [*_sources(inputs), *_orders(inputs, travel), *_flood_points(inputs, travel)]
    if any(travel.offsets.values()) or travel.ordered:
        notes += _expected_inflows(inputs)
    return notes


def _sources(inputs: StepInputs) -> Iterator[str]:
    for name in inputs.demands:
        if sources := optional_settings(inputs.nodes[name]).sources:
            yield (
                f"Sources of {name}: take its water through {', then '.join(sources)}. Take no "
                "water from a claim of higher rank."
            )


def _orders(inputs: StepInputs, travel: TravelTimes) -> Iterator[str]:
    if not travel.ordered:
        return
    yield _OF_ORDERS
    ranked = [name for name, demand in inputs.demands.items() if demand.rank]
    for name in inputs.reservoirs:
        delays = _delays_from(inputs, travel, name)
        times = [
            f"{_in_words(delays[each])} to {each}"
            for each in (*ranked, *inputs.reservoirs)
            if each in delays and (delays[each].lag or delays[each].window)
        ]
        if times:
            yield f"Travel time from {name}: {'; '.join(times)}."


def _flood_points(inputs: StepInputs, travel: TravelTimes) -> Iterator[str]:
    for point, rank in inputs.flood_points.items():
        held = [
            f"{name} ({_in_words(_delays_from(inputs, travel, name)[point])} away)"
            for name in held_outlets(inputs, point)
        ]
        senior = [n for n, x in inputs.demands.items() if x.rank and x.rank < rank]
        still = f" Still release for {listed(senior)}." if senior else ""
        if held:
            yield (
                f"Flood point {point}: hold back {listed(held)}, so that it stays within its safe "
                "flow when the water arrives. Count the water on its way and the inflow that is "
                "expected. This comes before a flood release, until the reservoir is full."
                f"{still}"
            )


def _expected_inflows(inputs: StepInputs) -> Iterator[str]:
    forecast = [name for name, site in inputs.sites.items() if record_of(site).forecast]
    if forecast:
        yield (
            f"Expected inflow: use the mean of the forecast at {listed(forecast)}. "
            "Take any other inflow to stay as it is now."
        )
    else:
        yield "Expected inflow: take each inflow to stay as it is now."


def _delays_from(inputs: StepInputs, travel: TravelTimes, source: str) -> dict[str, Delay]:
    """Return the delay from a node to each one below it, by the slowest way."""
    delays, below = {source: Delay()}, nx.descendants(inputs.graph, source)
    for name in filter(below.__contains__, inputs.nodes):
        above = (each for each in inputs.graph.predecessors(name) if each in delays)
        ways = (delays[each].then(travel.reaches.get(each, Delay())) for each in above)
        delays[name] = max(ways, key=lambda each: each.lag + each.tail)
    return delays


def _in_words(delay: Delay) -> str:
    """Return a mean delay as text.

    >>> _in_words(Delay(1)), _in_words(Delay(2, window=1, tail=0.25))
    ('1 step', '2.25 steps')
    """
    steps = f"{delay.lag + delay.tail:.3g}"
    return f"{steps} step" if steps == "1" else f"{steps} steps"
