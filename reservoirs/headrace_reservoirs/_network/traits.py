"""What a kind of node declares that it is and does, so that no other code tests its class."""

import functools
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

import attrs

T = TypeVar("T")


def _no_warnings(site: object) -> Iterable[str]:
    return ()


@attrs.frozen(kw_only=True)
class NodeTraits:
    """The class attribute `traits` of a kind of node. Read it with `traits_of`.

    A subclass changes what it inherits with `traits = attrs.evolve(Base.traits, ...)`. A trait that
    names a class below promises the settings of that class, and so is only ever inherited.

    Attributes:
        stores_water: It is a reservoir, which releases through the nodes in `to` (`Storage`).
        draws_water: It takes a flow that a policy can decide (`Intake`).
        abstracts: What it draws leaves the river. It is consumed, unless it goes to `divert_to`.
        is_demand: It draws no more than its `demand`, and reports a deficit (`Irrigation`).
        is_instream_demand: It needs `min_flow` to pass, and takes nothing (`MinimumFlow`).
        can_flood: It floods when more than its `safe_flow` passes (`FloodPoint`).
        generates: It turns flow and head into energy (`Turbine`).
        lifts_water: It uses energy to lift what it draws, which may go upstream (`Pump`).
        delays: Water takes a travel time to pass it (`Reach`).
        passes_all: All the water that it gets goes on to `to` in the same step.
        is_confluence: It only joins flows, and nothing there needs water.
        is_terminal: It only marks a place where water leaves the network.
        standard_balance: It follows the water balance of `Storage.route`. So its storage is never
            negative, it spills all above its ceiling if `spill` is set, and only losses take it
            below dead storage. The programmes rely on these facts, and a subclass that overrides
            `route` loses this trait.
        warnings: A function of the node's `Site`, called after routing. It yields a sentence for
            each setting that is allowed but probably not meant, which `headrace check` prints.
    """

    stores_water: bool = False
    draws_water: bool = False
    abstracts: bool = False
    is_demand: bool = False
    is_instream_demand: bool = False
    can_flood: bool = False
    generates: bool = False
    lifts_water: bool = False
    delays: bool = False
    passes_all: bool = False
    is_confluence: bool = False
    is_terminal: bool = False
    standard_balance: bool = False
    warnings: Callable[[Any], Iterable[str]] = _no_warnings

    @property
    def claims_by_rank(self) -> bool:
        """Whether the priority policy serves it in the order of its `priority`."""
        return self.draws_water or self.is_instream_demand


def declarations(cls: type, kind: type[T]) -> list[tuple[Any, T]]:
    """Each class that `cls` inherits traits from, with those traits, the nearest first.

    An older plugin may use the name `traits` for something of its own, which is skipped.
    """
    found = [(base, vars(base).get("traits")) for base in cls.__mro__]
    return [(base, traits) for base, traits in found if isinstance(traits, kind)]


def traits_of(node: object) -> NodeTraits:
    """What the node's class declares."""
    return _traits_of_class(type(node))  # type: ignore[arg-type]


@functools.cache
def _traits_of_class(cls: Any) -> NodeTraits:
    declared = declarations(cls, NodeTraits)
    traits = declared[0][1]
    promised_by = [base for base, each in declared if each.standard_balance]
    if promised_by and cls.route is not promised_by[-1].route:
        return attrs.evolve(traits, standard_balance=False)
    return traits
