"""Marginal values as a user receives them."""

from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from headrace.parts import Floats
from headrace_reservoirs._policies.policy import policy_traits
from headrace_reservoirs._study.prepared import PreparedStudy
from headrace_reservoirs._wording import counted

if TYPE_CHECKING:
    import pandas as pd

_Table = tuple[list[str], list[list[Any]]]


@attrs.frozen(eq=False)
class LimitCost:
    """What one binding limit costs: the gain in the objective from easing it by one `unit`.

    Attributes:
        eased_by: "raising", "lowering" or "widening".
        by_step: The gain from easing it in each step alone. A limit on the whole run has one value.
    """

    unit: str
    eased_by: str
    by_step: Floats

    @property
    def cost(self) -> float:
        """The gain from easing it by one unit in every step."""
        return float(self.by_step.sum())


@attrs.frozen(eq=False, kw_only=True, repr=False)
class MarginalValues:
    """What water and limits are worth to one `objective`. `Study.marginal_values` makes it.

    Each figure is a gain in the objective's `unit`, with the other objectives held. A gain is an
    improvement, so for a deficit it is a fall.

    Attributes:
        water: For each reservoir, the gain from one more unit of `volume` flowing in, in each step.
        limits: Each limit that costs anything, by name. Each has a `cost`, for one `unit` of the
            limit in every step, and says whether it is `eased_by` raising or lowering.
        trade_offs: For each other objective, the gain from giving up one unit of it.
        is_local: Whether they hold only near this schedule, and not for the best of all.
        notes: Sentences on how far they can be trusted.
    """

    objective: str
    unit: str
    volume: str
    steps: list[str]
    water: dict[str, Floats]
    limits: dict[str, LimitCost]
    trade_offs: dict[str, float]
    is_local: bool
    notes: list[str]

    def water_frame(self) -> "pd.DataFrame":
        """A row for each step, and a column for each reservoir."""
        import pandas as pd

        return pd.DataFrame(self.water, index=pd.Index(self.steps, name="start"))

    def limits_frame(self) -> "pd.DataFrame":
        """A row for each limit that costs anything."""
        import pandas as pd

        columns, rows = limit_table(self)
        return pd.DataFrame(rows, columns=columns).set_index("limit")

    def __repr__(self) -> str:
        local = "local " if self.is_local else ""
        return (
            f"<MarginalValues: {local}values of {self.objective}; "
            f"{counted(len(self.limits), 'binding limit')}>"
        )


def why_not_known(study: PreparedStudy) -> str | None:
    """Return why a study has no marginal values at all, or None if it may have."""
    if not policy_traits(study.policy).has_foresight:
        return "they are found only for schedules, and this study has another policy"
    if len(study.model.case.members) > 1:
        return "they need one inflow sequence, and this study has an ensemble"
    return None


def limit_table(values: MarginalValues) -> _Table:
    """Return the headings, and a row for each limit that costs anything."""
    rows = [
        [name, each.eased_by, each.unit, each.cost, int(np.count_nonzero(each.by_step))]
        for name, each in values.limits.items()
    ]
    return ["limit", "eased by", "for each", "cost", "steps"], rows
