"""Test a part by its properties: `check(kind, part)`, and hypothesis strategies for your own tests.

Needs hypothesis, which Headrace's `test` extra installs.
"""

import warnings
from collections.abc import Callable, Iterable
from typing import Any

import attrs
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st

from headrace._base.errors import InputError, suggest
from headrace._parts.registry import get_part, registry
from headrace.testing._benchmark import benchmark
from headrace.testing._contracts import CONTRACTS
from headrace.testing._hidden_state import describe_state_change, hidden_state
from headrace.testing._laws import LAWS
from headrace.testing._part_under_test import PartUnderTest
from headrace.testing._strategies import bounds, contests, fronts, matings, populations

__all__ = ["benchmark", "bounds", "check", "contests", "fronts", "laws", "matings", "populations"]

# These two laws are checked with the contract, whether or not the check is strict.
_ELITISM = "A member or trial that dominates all the others should survive."
_STATELESS = "A checkpoint does not save a part's own attributes. Give the part a memory instead."


def check(
    kind: str, part: Any, *, examples: int = 50, strict: bool = False, waive: Iterable[str] = ()
) -> None:
    """Raise an `AssertionError`, with a small example, if `part` breaks its kind's contract.

    The examples are the same on every run.

    Args:
        kind: Such as "mutation". `headrace list` shows them.
        part: An object, a class or a registered name.
        examples: How many awkward inputs the contract is tried on.
        strict: Also hold the part to the usual `laws` of its kind.
        waive: Names of laws that it breaks by design. A part can state these itself, as `waives`:
            a mapping from each name to its reason.

    >>> check("mutation", "rand/1", strict=True, examples=5)
    """
    known = laws(kind)
    if isinstance(part, str):
        part = get_part(kind, part)
    elif isinstance(part, type):
        part = part()
    waived = {*([waive] if isinstance(waive, str) else waive)}
    for name in sorted(waived - known.keys()):
        raise InputError(f"a {kind} has no law {name!r} to waive; {suggest(name, known)}")
    if kind not in CONTRACTS:
        return _try(get_part("contract", kind), part, examples)
    waived |= {*getattr(part, "waives", ())}
    before, subject = hidden_state(part), PartUnderTest.of(kind, part)
    subject = attrs.evolve(subject, waived=frozenset(waived))
    _try(CONTRACTS[kind], subject, examples)
    broken: dict[str, str | None] = {}
    if "stateless" in known.keys() - waived and (change := describe_state_change(subject, before)):
        broken["stateless"] = change
    if strict:
        broken |= {law.name: law.example(subject) for law in LAWS[kind] if law.name not in waived}
    report = "".join(
        f"the {kind} breaks the law {name!r}. {known[name]}\n    {example}\n"
        for name, example in broken.items()
        if example
    )
    if report:
        report += f"If that is by design, pass waive={[name for name in broken if broken[name]]}"
        if strict:
            raise AssertionError(report)
        warnings.warn(report, stacklevel=2)
    return None


def laws(kind: str) -> dict[str, str]:
    """The name and reason of each law that a strict `check` holds this kind of part to.

    >>> laws("archive")["fills"]
    'A non-dominated solution should be dropped only if the archive is full.'
    """
    registry().parts(kind)
    own = {law.name: law.reason for law in LAWS.get(kind, ())}
    if kind == "selection":
        own["elitism"] = _ELITISM
    return {"stateless": _STATELESS} | own if own else {}


def _try(contract: Callable[..., None], part: Any, examples: int) -> None:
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
