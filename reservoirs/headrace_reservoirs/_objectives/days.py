"""Count the days above or below a level, a storage or a flow."""

from typing import Annotated, Any, ClassVar, Literal

import attrs
import numpy as np

from headrace import InputError
from headrace_reservoirs._engine.signal import Value, indicator
from headrace_reservoirs._inputs import Units
from headrace_reservoirs._inputs.units import DAY
from headrace_reservoirs._network.fields import Flow, Measure, Volume
from headrace_reservoirs._objectives.objective import Ledger, tolerated
from headrace_reservoirs._objectives.scores import Sum, need_nodes
from headrace_reservoirs._objectives.storages import level_rounding
from headrace_reservoirs._tolerances import FAILURE, ROUNDING


@attrs.frozen(kw_only=True, eq=False)
class DaysAbove(Sum):
    """The days a year above a `level`, a `storage` or a `flow`, added over the nodes.

    A step counts with its whole length if it ends above the level or storage, or if its mean flow
    is above the flow. Each of the three may be a series.
    """

    direction: ClassVar[float] = 1.0
    per: Literal["run", "year", "step"] = "year"
    level: Annotated[Any, Measure("level", signed=True)] = None
    storage: Volume = None
    flow: Flow = None

    def amounts(self, ledger: Ledger) -> dict[str, Value]:
        """Return for each node the step's length in days if it counts, and else 0."""
        thresholds = {"end_level": self.level, "storage": self.storage, "flow": self.flow}
        given = {quantity: x for quantity, x in thresholds.items() if x is not None}
        if len(given) != 1:
            raise InputError("give exactly one of level, storage and flow")
        ((quantity, threshold),) = given.items()
        if quantity == "flow":
            need_nodes(self)
        ledger.clock.need_lengths("a count of days")
        days = {}
        for name, value in ledger.each(quantity).items():
            rounding = level_rounding(value) if quantity == "end_level" else FAILURE * threshold
            rounding = tolerated(ledger, rounding)
            beyond = np.maximum((value - threshold) * self.direction - rounding, 0.0)
            days[name] = indicator(beyond > 0) * (ledger.clock.seconds / DAY)
        return days

    def unit_of_amount(self, units: Units) -> str:
        """Return days."""
        return "days"

    def rounding(self, ledger: Ledger, volume: float) -> float:
        """Return the rounding of the run's length in days."""
        return ROUNDING * ledger.clock.seconds.sum(axis=-1).max() / DAY


@attrs.frozen(kw_only=True, eq=False)
class DaysBelow(DaysAbove):
    """The days a year below a `level`, a `storage` or a `flow`, added over the nodes."""

    direction = -1.0
