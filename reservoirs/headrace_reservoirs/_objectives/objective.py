"""What every objective has, and what it reads."""

from collections.abc import Mapping
from typing import ClassVar, Literal

import attrs

from headrace import InputError
from headrace.support import suggest
from headrace_reservoirs._engine.signal import Value
from headrace_reservoirs._inputs import Units
from headrace_reservoirs._network.clock import Clock
from headrace_reservoirs._network.node import Site, as_names
from headrace_reservoirs._network.nodes.rounding import NodeScale
from headrace_reservoirs._objectives.periods import Every, Periods
from headrace_reservoirs._tolerances import ROUNDING

_REMEDIES = {
    "deficit": 'add a demand, or for a power target set of = "energy"',
    "energy_deficit": "give a turbine a target_power",
    "end_level": "give a storage a level_curve",
}


@attrs.frozen(eq=False)
class Ledger:
    """What the nodes reported, for one step of `clock`, in the study's `units`."""

    clock: Clock
    units: Units
    _sites: Mapping[str, Site]
    _nodes: tuple[str, ...]
    _every: Every | None = None
    _read: set[str] = attrs.Factory(set)
    """The names of the nodes that the score has read."""
    _sizes: Mapping[str, Value] = attrs.Factory(dict)
    _failure_tolerance: float = 1.0

    def each(self, quantity: str) -> dict[str, Value]:
        """A quantity at each of the objective's nodes; with none named, at all that have it."""
        able = [name for name, site in self._sites.items() if quantity in site.quantities]
        remedy = _REMEDIES.get(quantity)
        if not able:
            raise InputError(
                f"no node reports {quantity}; {remedy or 'add one that does, or change the kind'}"
            )
        for name in self._nodes:
            if name not in able:
                problem = f"reports no {quantity}" if name in self._sites else "is unknown"
                advice = remedy if remedy and name in self._sites else suggest(name, able)
                raise InputError(f"node {name!r} {problem}; {advice}")
        self._read.update(self._nodes or able)
        return {name: self._sites[name].quantities[quantity] for name in self._nodes or able}

    def sum(self, quantity: str) -> Value:
        """That quantity, added over those nodes."""
        return sum(self.each(quantity).values())


def periods_of(ledger: Ledger) -> Periods:
    """What a built-in score runs over: the whole run, or each year or step."""
    return Periods.of(ledger.clock, ledger._every)  # noqa: SLF001


def tolerated(ledger: Ledger, rounding: Value) -> Value:
    """Return the amount by which a step may miss a threshold, and not count as failing."""
    return rounding * ledger._failure_tolerance  # noqa: SLF001


def size_in(ledger: Ledger, name: str) -> Value:
    """Return a size, such as "dam.capacity", in its own unit."""
    return ledger._sizes[name]  # noqa: SLF001


@attrs.frozen(kw_only=True, eq=False)
class Objective:
    """The base of every objective. `nodes` are those that count: all that can, unless given.

    A subclass sets `sense` to "min" or "max", and defines `score`.
    """

    sense: ClassVar[Literal["min", "max"]] = "min"
    nodes: tuple[str, ...] = attrs.field(default=(), converter=as_names)

    def score(self, ledger: Ledger) -> Value:
        """Return a running value, from `total`, `largest` or `State`. The last is the score."""
        raise NotImplementedError

    def unit(self, units: Units) -> str:
        """The score's unit, for tables and reports."""
        return ""


@attrs.frozen(kw_only=True, eq=False)
class Periodic(Objective):
    """An objective that runs over `periods_of` its ledger, and so can be held in each of them."""

    def rounding(self, ledger: Ledger, volume: float) -> float:
        """Return how far the score may be out, if the volumes that it reads are out by `volume`.

        This is what matters near a score of zero. By default the score is itself a volume.
        """
        return volume

    @property
    def greatest_weight(self) -> float:
        """The most that any weights multiply the score, and so its rounding error, by."""
        return 1.0


@attrs.frozen(kw_only=True, eq=False)
class Proportion(Periodic):
    """An objective whose score lies from 0 to 1."""

    def rounding(self, ledger: Ledger, volume: float) -> float:
        """Return the rounding of a number whose size is 1."""
        return ROUNDING


def rounding_of(part: Objective, ledger: Ledger, scales: Mapping[str, NodeScale]) -> float:
    """Return the rounding error of a score near zero, once it has been computed from `ledger`."""
    volume = max((scales[name].rounding for name in ledger._read), default=0.0)  # noqa: SLF001
    if isinstance(part, Periodic):
        return part.rounding(ledger, volume) * part.greatest_weight
    # Of a plugin's score only the unit is known. In any unit but a volume, take its size to be 1.
    return volume if part.unit(ledger.units) == (ledger.units.volume or "") else ROUNDING
