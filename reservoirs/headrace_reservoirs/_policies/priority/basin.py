"""How much water a point can spare, given all that has been promised elsewhere.

A step's inflows and start storages are pooled where they lie. Points and links form trees, so each
link parts its tree in two, and one number sums up either part for the other: its offer. The offer
made downstream is the most that can pass. The offer made upstream is negative: the least that must
pass. A point can spare its own water plus the offers made to it. That is exact, and needs only
sums, minima and maxima. Offers are kept until something behind them changes, so a claim costs
operations in proportion to its distance from the claim before.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import attrs
import numpy as np
from networkx.utils import UnionFind

from headrace_reservoirs._engine.signal import Value, is_always

UNLIMITED = 1e30
"""More than any volume, and safe to multiply by zero."""


@attrs.define(eq=False, repr=False)
class Point:
    """A place where water is pooled. `water` is what starts there, less what is promised there."""

    water: Value = 0.0
    links: list["Link"] = attrs.Factory(list)


@attrs.define(eq=False, repr=False)
class Link:
    """A way from `tail` down to `head`. Volumes are measured where the water enters it."""

    tail: Point
    head: Point
    capacity: Value = np.inf
    gain: Value = 1.0
    """The share of what enters that arrives within the step."""
    headroom: Value = None
    """On a spillway, the space left in the reservoir: once that is filled, any flow can pass."""
    toll: Value = None
    """What is soaked up before any water arrives, as by a reservoir below its dead storage."""
    floor: Value = 0.0
    """What is promised to pass."""
    gated: bool = False
    """Whether it carries only what is asked of it, unlike a river."""

    def other_end(self, point: Point) -> Point:
        """The end that is not `point`."""
        return self.head if point is self.tail else self.tail

    def most(self, spare: Value) -> Value:
        """The most that can enter when the tail has `spare`."""
        through = np.minimum(spare, self.capacity)
        return through if self.headroom is None else np.maximum(through, spare - self.headroom)

    def least_negated(self, spare: Value) -> Value:
        """Minus the least that must enter, when the head has `spare` without it."""
        per_arrival = 1 / np.where(self.gain > 0, self.gain, np.inf)
        return np.minimum(spare * per_arrival, 0.0 - self.floor)

    def offer(self, source: Point, spare: Value, rounding: float) -> Value:
        """What the part that holds `source`, and has `spare` there, offers to the other part."""
        if source is self.tail:
            if self.toll is not None:
                return np.maximum(spare - self.toll, 0.0)
            return self.most(spare) * self.gain
        offer = self.least_negated(spare)
        if self.toll is not None:
            return offer - self.toll * (offer < -rounding)
        if self.headroom is not None:
            return offer - self.headroom * (offer < -rounding - self.capacity)
        return offer


class Basin:
    """Trees of points and links. `rounding` is a volume too small to be anything else."""

    def __init__(self, rounding: float) -> None:
        self.rounding = rounding
        self._offers: dict[tuple[Link, Point], Value] = {}
        self._trees: Any = UnionFind()

    def attach(self, link: Link) -> None:
        """Add a link between two trees."""
        link.tail.links.append(link)
        link.head.links.append(link)
        self._trees.union(link.tail, link.head)

    def tree_of(self, point: Point) -> Point:
        """The one point that stands for all those on the same tree."""
        return self._trees[point]

    def joins(self, one: Point, other: Point) -> bool:
        """Whether two points lie on the same tree."""
        return self.tree_of(one) is self.tree_of(other)

    def spare(self, point: Point, without: Link | None = None) -> Value:
        """The most that could be taken at `point`; or, leaving one link out, sent along that."""
        return sum(
            (
                self.offer(link, link.other_end(point))
                for link in point.links
                if link is not without
            ),
            point.water,
        )

    def offer(self, link: Link, source: Point) -> Value:
        """What the part of the tree that holds `source` offers across `link`."""
        # A river can be longer than Python's stack is deep.
        unknown = [] if (link, source) in self._offers else [(link, source)]
        for way, point in unknown:
            behind = ((each, each.other_end(point)) for each in point.links if each is not way)
            unknown += [each for each in behind if each not in self._offers]
        for way, point in reversed(unknown):
            self._offers[way, point] = way.offer(point, self.spare(point, way), self.rounding)
        return self._offers[link, source]

    def least_flow(self, link: Link) -> Value:
        """The least that must enter `link` for every promise to be kept."""
        return 0.0 - link.least_negated(self.spare(link.head, link))

    def add(self, point: Point, volume: Value) -> None:
        """Bring water to a point."""
        self._set(point, point.water + volume)

    def remove(self, point: Point, volume: Value) -> None:
        """Promise water at a point."""
        self._set(point, point.water - volume)

    def change(self, link: Link, **settings: Value) -> None:
        """Give a link another floor, capacity or headroom."""
        for name, value in settings.items():
            setattr(link, name, value)
        self._forget([(link, link.tail), (link, link.head)])

    def most_taken(self, point: Point, want: Value, back: Point | None, share: Value) -> Value:
        """The most of `want` that `point` can give, if `share` of it comes back at `back`.

        What comes back may keep a promise further down, and so free more to be taken.
        """
        plain = np.maximum(self.spare(point), 0.0)
        if back is None or is_always(share, 0):
            return np.minimum(plain, want)
        kept = np.maximum(1.0 - share, 1e-300)
        bold = np.minimum(plain * ((share < 1) / kept) + UNLIMITED * (share >= 1), want)
        for link in point.links:
            if link.head is back and is_always(link.gain, 1) and is_always(link.capacity, np.inf):
                return np.clip(self.spare(point, link) - link.floor, 0.0, bold)
        with self._supposing(back, bold * share):
            bold = np.clip(self.spare(point), 0.0, bold)
        # A loss or a capacity on the way can keep what comes back from where it is counted on.
        with self._supposing(back, bold * share):
            fails = self.spare(point) + self.rounding < bold
        return np.where(fails, np.minimum(plain, want), bold)

    @contextmanager
    def _supposing(self, point: Point, volume: Value) -> Iterator[None]:
        before = point.water
        self.add(point, volume)
        yield
        self._set(point, before)

    def _set(self, point: Point, water: Value) -> None:
        point.water = water
        self._forget([(link, point) for link in point.links])

    def _forget(self, offers: list[tuple[Link, Point]]) -> None:
        """Drop these offers, and all that were worked out from them."""
        for link, source in offers:
            if self._offers.pop((link, source), None) is not None:
                beyond = link.other_end(source)
                offers += [(each, beyond) for each in beyond.links if each is not link]
