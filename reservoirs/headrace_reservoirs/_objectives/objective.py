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


@attrs.frozen(eq=False)
class Ledger:
    """What the nodes reported, for one step."""

    clock: Clock
    units: Units
    _sites: Mapping[str, Site]
    _nodes: tuple[str, ...]

    def each(self, quantity: str) -> dict[str, Value]:
        """A quantity at each of the objective's nodes; with none named, at all that have it."""
        able = [name for name, site in self._sites.items() if quantity in site.quantities]
        if not able:
            raise InputError(f"no node reports {quantity}; add one that does, or change the kind")
        for name in self._nodes:
            if name not in able:
                problem = f"reports no {quantity}" if name in self._sites else "is unknown"
                raise InputError(f"node {name!r} {problem}; {suggest(name, able)}")
        return {name: self._sites[name].quantities[quantity] for name in self._nodes or able}

    def sum(self, quantity: str) -> Value:
        """That quantity, added over those nodes."""
        return sum(self.each(quantity).values())


@attrs.frozen(kw_only=True, eq=False)
class Objective:
    """The base of every objective."""

    sense: ClassVar[Literal["min", "max"]] = "min"
    nodes: tuple[str, ...] = attrs.field(default=(), converter=as_names)

    def score(self, ledger: Ledger) -> Value:
        """A running value, built with `total`, `largest` or `State`. Its last is the score."""
        raise NotImplementedError

    def unit(self, units: Units) -> str:
        return ""


@attrs.frozen(kw_only=True, eq=False)
class Proportion(Objective):
    """An objective whose score lies from 0 to 1."""
