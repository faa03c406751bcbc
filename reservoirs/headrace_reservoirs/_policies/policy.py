"""What every policy has."""

from collections.abc import Mapping

import attrs

from headrace_reservoirs._engine.signal import Value
from headrace_reservoirs._policies.view import View


@attrs.frozen(kw_only=True)
class Policy:
    """The base of every policy. What it requests is cut to the limits and the water there is.

    Args:
        spill_through_turbines: Whether water that would spill uses free turbine capacity first.
        run_of_river: Whether a turbine on a river takes what reaches it, with no decision.
    """

    spill_through_turbines: bool = True
    run_of_river: bool = True

    def requests(self, view: View) -> Mapping[str, Value]:
        """The volume asked of each of `view.gates` in one step."""
        raise NotImplementedError
