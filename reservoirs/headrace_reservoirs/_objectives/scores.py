"""The scores of a simulation. Any of these serves as an objective or as a constraint.

Energy is Eq. 12 of Reddy and Nagesh Kumar (2007), Journal of Computing in Civil Engineering 21(2).
"""

from typing import Annotated, Any, ClassVar, Literal

import attrs
import numpy as np

from headrace import InputError
from headrace.support import suggest
from headrace_reservoirs._engine.signal import Value
from headrace_reservoirs._inputs import Units
from headrace_reservoirs._network.fields import Measure
from headrace_reservoirs._objectives.objective import (
    Ledger,
    Objective,
    Periodic,
    periods_of,
)


@attrs.frozen(kw_only=True, eq=False)
class Sum(Periodic):
    """An amount added up over the run; or its mean `per` "year" or "step".

    Each step's amount is multiplied by `weight`, and each node's by its entry in `weights`. Both
    may be series, and are 1 unless given.
    """

    per: Literal["run", "year", "step"] = "run"
    weight: Annotated[Any, Measure("number")] = None
    weights: Annotated[Any, Measure("number", by_node=True)] = None

    def amounts(self, ledger: Ledger) -> dict[str, Value]:
        """Return each node's amount in one step."""
        raise NotImplementedError

    def amount(self, ledger: Ledger) -> Value:
        """Return the weighted sum of the nodes' amounts in one step."""
        amounts = self.amounts(ledger)
        for name, weight in (self.weights or {}).items():
            if name not in amounts:
                raise InputError(f"weights: {name!r} is not scored here; {suggest(name, amounts)}")
            amounts[name] = amounts[name] * weight
        return sum(amounts.values())

    def together(self, amount: Value) -> dict[str, Value]:
        """Return `amounts` for a kind that has only one amount for all of its nodes."""
        if self.weights is not None:
            raise InputError(
                "this score is for all its nodes together; give one 'weight' for them all"
            )
        return {"": amount}

    @property
    def greatest_weight(self) -> float:
        """The most that the weights can multiply an amount, or its rounding error, by."""
        by_node = max([1.0, *map(np.max, (self.weights or {}).values())])
        return by_node * (1.0 if self.weight is None else np.max(self.weight))

    def unit_of_amount(self, units: Units) -> str:
        """The study's unit of volume, unless a kind says otherwise."""
        return units.volume or ""

    def score(self, ledger: Ledger) -> Value:
        """The sum so far, divided as `per` says."""
        periods = periods_of(ledger)
        amount = periods.total(self.amount(ledger) * (1.0 if self.weight is None else self.weight))
        if self.per == "year" and periods.every != "year":
            if periods.every:
                raise InputError("per = 'year' cannot be used with every = 'step'; remove one")
            ledger.clock.need_lengths("per = 'year'")
            return amount / ledger.clock.years
        return amount / periods.steps if self.per == "step" else amount

    def unit(self, units: Units) -> str:
        """Return the unit of the amount, per year or per step if the score is a mean."""
        unit = self.unit_of_amount(units)
        return unit if self.per == "run" else f"{unit} per {self.per}".strip()


@attrs.frozen(kw_only=True, eq=False)
class Energy(Sum):
    """Energy generated, in GWh."""

    sense = "max"

    def score(self, ledger: Ledger) -> Value:
        """Return the energy so far, in GWh."""
        return super().score(ledger) / 1000

    def amounts(self, ledger: Ledger) -> dict[str, Value]:
        """Return each node's energy in one step, in MWh."""
        return ledger.each("energy")

    def unit_of_amount(self, units: Units) -> str:
        """Return GWh, which is the unit of the score."""
        return "GWh"

    def rounding(self, ledger: Ledger, volume: float) -> float:
        """Return 0, because no flow gives exactly no energy."""
        return 0.0


@attrs.frozen(kw_only=True, eq=False)
class FirmPower(Periodic):
    """The mean power of the weakest step, in MW."""

    sense = "max"

    def score(self, ledger: Ledger) -> Value:
        """The least power so far."""
        ledger.clock.need_lengths("power")
        return -periods_of(ledger).largest(ledger.sum("energy") * (-3600 / ledger.clock.seconds))

    def unit(self, units: Units) -> str:
        """Return MW."""
        return "MW"

    def rounding(self, ledger: Ledger, volume: float) -> float:
        """Return 0, because no flow gives exactly no power."""
        return 0.0


@attrs.frozen(kw_only=True, eq=False)
class Benefit(Sum):
    """Flow times a price for each unit of volume: one `price`, or `prices` by node."""

    sense = "max"
    priced: ClassVar[str] = "flow"
    price: Annotated[Any, Measure("number", signed=True)] = None
    prices: Annotated[Any, Measure("number", signed=True, by_node=True)] = None
    currency: str = ""

    def amounts(self, ledger: Ledger) -> dict[str, Value]:
        """Return what each node earns in one step."""
        if (self.price is None) == (self.prices is None) or (self.prices and self.nodes):
            raise InputError("give either 'price' with 'nodes', or 'prices' with a price by node")
        if self.prices is None:
            if self.priced == "flow":
                need_nodes(self)
            return {name: x * self.price for name, x in ledger.each(self.priced).items()}
        amounts = attrs.evolve(ledger, nodes=tuple(self.prices)).each(self.priced)
        return {name: amounts[name] * price for name, price in self.prices.items()}

    def unit_of_amount(self, units: Units) -> str:
        """The `currency`, which is only a label."""
        return self.currency

    def rounding(self, ledger: Ledger, volume: float) -> float:
        """Return the value of that volume at the highest price."""
        prices = self.prices.values() if self.prices else [self.price]
        return volume * max(np.abs(price).max() for price in prices)


@attrs.frozen(kw_only=True, eq=False)
class Revenue(Benefit):
    """Energy times a price for each MWh: one `price`, or `prices` by node."""

    priced = "energy"

    def rounding(self, ledger: Ledger, volume: float) -> float:
        """Return 0, because no flow gives exactly no energy."""
        return 0.0


@attrs.frozen(kw_only=True, eq=False)
class PeakFlow(Periodic):
    """The highest mean flow of any step at any of the nodes: in m3/s."""

    def score(self, ledger: Ledger) -> Value:
        """Return the highest flow so far."""
        need_nodes(self)
        peak: Value = -np.inf
        for flow in ledger.each("flow").values():
            peak = np.maximum(peak, flow)
        if ledger.units.cubic_metres is not None:
            ledger.clock.need_lengths("a flow in m3/s")
            peak = peak * (ledger.units.cubic_metres / ledger.clock.seconds)
        return periods_of(ledger).largest(peak)

    def unit(self, units: Units) -> str:
        """Return m3/s, or no unit if the study's units are abstract."""
        return "m3/s" if units.volume else ""

    def rounding(self, ledger: Ledger, volume: float) -> float:
        """Return that volume as a flow in the shortest step."""
        cubic_metres = ledger.units.cubic_metres
        return volume * cubic_metres / ledger.clock.seconds.min() if cubic_metres else volume


@attrs.frozen(kw_only=True, eq=False)
class FloodExcess(Sum):
    """The volume above the safe flow at flood points."""

    def amounts(self, ledger: Ledger) -> dict[str, Value]:
        """Return each node's excess in one step."""
        return ledger.each("excess")


@attrs.frozen(kw_only=True, eq=False)
class Spill(Sum):
    """The volume spilled."""

    def amounts(self, ledger: Ledger) -> dict[str, Value]:
        """Return each reservoir's spill in one step."""
        return ledger.each("spill")


def need_nodes(objective: Objective) -> None:
    """Refuse a score on flows that does not say where they are measured."""
    if not objective.nodes:
        raise InputError("'nodes' is missing; every node has a flow, so name those that count")
