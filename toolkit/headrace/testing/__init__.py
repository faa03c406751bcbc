"""Test a part by its properties: `check(kind, part)`, and hypothesis strategies for your own tests.

Needs hypothesis, which Headrace's `test` extra installs.
"""

from typing import Any

from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st

from headrace._parts.registry import get_part, registry
from headrace.testing._contracts import CONTRACTS
from headrace.testing._strategies import bounds, contests, fronts, matings, populations

__all__ = ["bounds", "check", "contests", "fronts", "matings", "populations"]


def check(kind: str, part: Any, *, examples: int = 50) -> None:
    """Raise an `AssertionError`, with a small example, if `part` breaks its kind's contract.

    `part` is an object, a class or a registered name. The examples are the same on every run.
    """
    registry().parts(kind)
    contract = CONTRACTS.get(kind) or get_part("contract", kind)
    if isinstance(part, str):
        part = get_part(kind, part)
    elif isinstance(part, type):
        part = part()

    @settings(
        max_examples=examples,
        derandomize=True,
        database=None,
        deadline=None,
        phases=[Phase.generate, Phase.shrink],
        report_multiple_bugs=False,
        suppress_health_check=list(HealthCheck),
    )
    @given(st.data())
    def keeps_its_contract(data: st.DataObject) -> None:
        contract(part, data.draw)

    keeps_its_contract()
