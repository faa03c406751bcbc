"""What a simulation is scored by. Any of these serves as an objective or as a constraint."""

from typing import Annotated, Any, ClassVar, Literal

import attrs
import numpy as np

from headrace import InputError
from headrace_reservoirs._engine.memory import State, largest, previous, total
from headrace_reservoirs._engine.signal import Value
from headrace_reservoirs._inputs import Units
from headrace_reservoirs._network.fields import Measure
from headrace_reservoirs._objectives.objective import Ledger, Objective, Proportion

# A deficit this small a share of the demand is rounding, not failure.
_MET = 1e-9


@attrs.frozen(kw_only=True, eq=False)
class _Sum(Objective):
    """An amount added up over the steps."""

    per: Literal["run", "year", "step"] = "run"

    def amount(self, ledger: Ledger) -> Value:
        raise NotImplementedError

    def unit_of_amount(self, units: Units) -> str:
        return units.volume or ""

    def score(self, ledger: Ledger) -> Value:
        amount, clock = total(self.amount(ledger)), ledger.clock
        if self.per == "year":
            clock.need_lengths("per = 'year'")
            return amount / clock.years
        return amount / len(clock) if self.per == "step" else amount

    def unit(self, units: Units) -> str:
        unit = self.unit_of_amount(units)
        return unit if self.per == "run" else f"{unit} per {self.per}".strip()


@attrs.frozen(kw_only=True, eq=False)
class Energy(_Sum):
    """Energy generated, in GWh (the paper's Eq. 12)."""

    sense = "max"

    def score(self, ledger: Ledger) -> Value:
        return super().score(ledger) / 1000

    def amount(self, ledger: Ledger) -> Value:
        return ledger.sum("energy")

    def unit_of_amount(self, units: Units) -> str:
        return "GWh"


@attrs.frozen(kw_only=True, eq=False)
class FirmPower(Objective):
    """The mean power of the weakest step, in MW."""

    sense = "max"

    def score(self, ledger: Ledger) -> Value:
        ledger.clock.need_lengths("power")
        return -largest(ledger.sum("energy") * (-3600 / ledger.clock.seconds))

    def unit(self, units: Units) -> str:
        return "MW"


@attrs.frozen(kw_only=True, eq=False)
class Benefit(_Sum):
    """Flow times a price for each unit of volume: one `price`, or `prices` by node."""

    sense = "max"
    priced: ClassVar[str] = "flow"
    price: Annotated[Any, Measure("number", signed=True)] = None
    prices: Annotated[Any, Measure("number", signed=True, by_node=True)] = None
    currency: str = ""

    def amount(self, ledger: Ledger) -> Value:
        if (self.price is None) == (self.prices is None) or (self.prices and self.nodes):
            raise InputError("give either 'price' with 'nodes', or 'prices' with a price by node")
        if self.prices is None:
            if self.priced == "flow":
                _need_nodes(self)
            return ledger.sum(self.priced) * self.price
        amounts = attrs.evolve(ledger, nodes=tuple(self.prices)).each(self.priced)
        return sum(amounts[name] * price for name, price in self.prices.items())

    def unit_of_amount(self, units: Units) -> str:
        return self.currency


@attrs.frozen(kw_only=True, eq=False)
class Revenue(Benefit):
    """Energy times a price for each MWh: one `price`, or `prices` by node."""

    priced = "energy"


@attrs.frozen(kw_only=True, eq=False)
class Deficit(_Sum):
    """The volume of demand not met."""

    def amount(self, ledger: Ledger) -> Value:
        return ledger.sum("deficit")


@attrs.frozen(kw_only=True, eq=False)
class SquaredDeficit(_Sum):
    """Each node's deficit in each step, squared (the paper's Eq. 14, for deficits only)."""

    def amount(self, ledger: Ledger) -> Value:
        return sum(deficit**2 for deficit in ledger.each("deficit").values())

    def unit_of_amount(self, units: Units) -> str:
        return f"({units.volume})²" if units.volume else ""


@attrs.frozen(kw_only=True, eq=False)
class Reliability(Proportion):
    """The share of steps in which all demand is met, or the share of its volume that is."""

    sense = "max"
    by: Literal["time", "volume"] = "time"

    def score(self, ledger: Ledger) -> Value:
        if self.by == "volume":
            return 1 - _ratio(total(ledger.sum("deficit")), total(ledger.sum("demand")))
        return 1 - total(_failing(ledger)) / len(ledger.clock)


@attrs.frozen(kw_only=True, eq=False)
class Resilience(Proportion):
    """Spells of failure for each step in failure: 1 over their mean length; 1 with no failure."""

    sense = "max"

    def score(self, ledger: Ledger) -> Value:
        failing = _failing(ledger)
        return 1 - _ratio(total(failing * previous(failing)), total(failing))


@attrs.frozen(kw_only=True, eq=False)
class Vulnerability(Objective):
    """The largest deficit in each spell of failure, averaged over the spells."""

    def score(self, ledger: Ledger) -> Value:
        failing, worst = _failing(ledger), State(0.0)
        worst.becomes(now := np.maximum(worst, ledger.sum("deficit")) * failing)
        spells = total(failing * (1 - previous(failing)))
        return _ratio(total((now - worst) * failing), spells)

    def unit(self, units: Units) -> str:
        return units.volume or ""


@attrs.frozen(kw_only=True, eq=False)
class PeakFlow(Objective):
    """The highest mean flow of any step at any of the nodes: in m3/s."""

    def score(self, ledger: Ledger) -> Value:
        _need_nodes(self)
        peak: Value = -np.inf
        for flow in ledger.each("flow").values():
            peak = np.maximum(peak, flow)
        if ledger.units.cubic_metres is None:
            return largest(peak)
        ledger.clock.need_lengths("a flow in m3/s")
        return largest(peak * (ledger.units.cubic_metres / ledger.clock.seconds))

    def unit(self, units: Units) -> str:
        return "m3/s" if units.volume else ""


@attrs.frozen(kw_only=True, eq=False)
class FloodExcess(_Sum):
    """The volume above the safe flow at flood points."""

    def amount(self, ledger: Ledger) -> Value:
        return ledger.sum("excess")


@attrs.frozen(kw_only=True, eq=False)
class Spill(_Sum):
    """The volume spilled."""

    def amount(self, ledger: Ledger) -> Value:
        return ledger.sum("spill")


def _failing(ledger: Ledger) -> Value:
    return 1.0 * (ledger.sum("deficit") > _MET * ledger.sum("demand"))


def _ratio(amount: Value, count: Value) -> Value:
    """Zero when both are."""
    return amount / np.maximum(count, 1e-300)


def _need_nodes(objective: Objective) -> None:
    if not objective.nodes:
        raise InputError("'nodes' is missing; every node has a flow, so name those that count")
