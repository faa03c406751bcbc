"""A powerhouse."""

from collections.abc import Iterator
from typing import Annotated, Any

import attrs
import numpy as np

from headrace import InputError
from headrace.support import within
from headrace_reservoirs._engine.signal import Value
from headrace_reservoirs._network.clock import Clock
from headrace_reservoirs._network.fields import Level, Measure
from headrace_reservoirs._network.node import Site, books_of
from headrace_reservoirs._network.nodes.intakes import Intake

# A cubic metre of water falling one metre, with gravity at 9.81 m/s2.
_MWH_PER_M3_PER_M = 1000 * 9.81 / 3.6e9
_HEADS = ("head", "head_curve", "tailwater", "tailwater_curve", "tailwater_reservoir")


@attrs.frozen(kw_only=True, eq=False)
class Turbine(Intake):
    """A powerhouse: energy is efficiency x weight of water x head (the paper's Eq. 13).

    Water above the power limit, or below the minimum head, still passes, as through a bypass.
    """

    passes_floods = True

    efficiency: float = attrs.field(validator=within(0, 1))
    head: Annotated[Any, Measure("level")] = None
    head_curve: Annotated[Any, Measure("level", against="volume")] = None
    tailwater: Level = None
    tailwater_curve: Annotated[Any, Measure("level", against="flow", signed=True)] = None
    tailwater_reservoir: str | None = None
    reservoir: str | None = None
    """The storage whose level gives the head, if not the one that it draws from."""
    max_power: Annotated[Any, Measure("power")] = None
    min_head: Annotated[Any, Measure("level")] = None

    def faults(self, clock: Clock) -> Iterator[str]:
        yield from super().faults(clock)
        given = [name for name in _HEADS if getattr(self, name) is not None]
        if len(given) != 1:
            found = f"it has {' and '.join(given)}" if given else "it has no head"
            yield f"{found}; give exactly one of {', '.join(_HEADS)}"

    def conclude(self, site: Site) -> None:
        if site.cubic_metres is None:
            raise InputError('energy needs real units; set volume = "Mm3" or the like in [units]')
        head, flow = self._head(site), site.quantities["flow"]
        energy = flow * (_MWH_PER_M3_PER_M * self.efficiency * site.cubic_metres * head)
        if self.min_head is not None:
            energy = energy * (head >= self.min_head)
        if self.max_power is not None:
            site.clock.need_lengths("max_power")
            energy = np.minimum(energy, self.max_power * site.clock.seconds / 3600)
        site.report(head=head, energy=energy)

    def _head(self, site: Site) -> Value:
        if self.head is not None:
            return self.head
        name = self.reservoir or books_of(site).feeder
        if name is None or "mean_storage" not in site.other(name).quantities:
            raise InputError("its head depends on a storage; name that node in 'reservoir'")
        above = site.other(name)
        if self.head_curve is not None:
            return self.head_curve(above.quantities["mean_storage"])
        if self.tailwater_reservoir is not None:
            below = _level(site.other(self.tailwater_reservoir))
        elif self.tailwater_curve is not None:
            discharge = site.quantities["flow"]
            if (getattr(above.node, "spill_to", None),) == (self.to or (None,)):
                discharge = discharge + above.quantities["spill"]
            below = self.tailwater_curve(discharge / site.clock.seconds)
        else:
            below = self.tailwater
        head = _level(above) - below
        fixed, levels = self.tailwater is not None, getattr(above.node, "level_curve", None)
        if fixed and levels and np.min(below) >= levels.y.max():
            raise InputError(f"tailwater is above every level of {name!r}; check it, and its unit")
        return np.maximum(head, 0.0)


def _level(reservoir: Site) -> Value:
    if "level" not in reservoir.quantities:
        raise InputError(f"its head needs the level of {reservoir.name!r}; give that a level_curve")
    return reservoir.quantities["level"]
