"""The built-in policies, by the names that studies use."""

from headrace_reservoirs._policies import rules
from headrace_reservoirs._policies.priority.policy import Priority
from headrace_reservoirs._policies.schedule import Schedule

POLICIES = {
    "schedule": Schedule,
    "fixed-schedule": rules.FixedSchedule,
    "standard": rules.Standard,
    "hedging": rules.Hedging,
    "rbf": rules.RadialBasis,
    "priority": Priority,
}
