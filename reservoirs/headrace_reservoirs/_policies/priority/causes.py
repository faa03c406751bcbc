"""Say what caused each shortage.

The claim is imagined alone in the basin with no limits at all. Then the outlets' capacities are put
back, then the licences, and last the other claims. Each is charged with what it takes away.
"""

from collections.abc import Mapping

import numpy as np

from headrace_reservoirs._engine.signal import Value, is_always
from headrace_reservoirs._policies.priority.allocation import Allocation
from headrace_reservoirs._policies.priority.layout import Layout
from headrace_reservoirs._policies.priority.step import Step


def report_shortages(step: Step, served: Allocation, licensed: Mapping[str, Value]) -> None:
    """Report volumes that add up to what each claim lacks. `licensed` is what intakes may draw."""
    capacities = {name: ask.most for name, ask in step.asks.items()}
    limits = {"short_no_water": {}, "short_capacity": capacities}
    if step.accounts:
        limits["short_licence"] = dict(licensed)
    alone = {cause: Allocation(Layout(step, most), [], {}) for cause, most in limits.items()}
    for name, ask in step.asks.items():
        if ask.rank is None:
            continue
        site, got = step.sites[name], served.layout.claims[name].got
        could = {} if is_always(ask.share, 1) else {"short_restriction": ask.full * ask.share}
        for cause, basin in alone.items():
            most = np.minimum(ask.full, limits[cause].get(name, np.inf))
            could[cause] = basin.within_reach(basin.layout.claims[name], most)
        for account, left in served.left.items():
            if name in account.holders:
                could["short_licence"] = np.minimum(could["short_licence"], got + left)
        could["short_senior_claim"] = got
        supplied = np.minimum(site.quantities["flow"], ask.full)
        causes, before = {}, ask.full
        for cause, volume in could.items():
            after = np.clip(volume, supplied, before)
            causes[cause], before = before - after, after
        # Promised water that did not come was lost on the way, in a node that the plan cannot read.
        causes["short_no_water"] = causes["short_no_water"] + (before - supplied)
        site.report(**causes)
