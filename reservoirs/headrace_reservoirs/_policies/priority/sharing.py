"""Share a shortage among claims of one rank, in proportion to what they want.

Imagine offering every claim the same share of its want, and raising that share from 0 to 1. When a
link can give no more, the claims behind it stop there and the others go on. Each offer in the basin
is then a broken line in the share. Working in from the ends of the tree, the shares at which each
line bends are found exactly from its values at the bends before. Working out again gives each
claim its share.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Mapping

import attrs
import numpy as np

from headrace_reservoirs._engine.signal import Value, as_signal, is_always
from headrace_reservoirs._policies.priority.basin import UNLIMITED, Basin, Link, Point
from headrace_reservoirs._policies.priority.claim import Claim, Passing, Taking

_ENDS = 0.0, 1.0


@attrs.define(eq=False)
class _Branch:
    """A point and all that lies behind it, seen across `link` from the root of the tree."""

    point: Point
    link: Link | None
    parent: "_Branch | None"
    children: list["_Branch"] = attrs.Factory(list)
    fixed: Value = 0.0
    """Its water, and the offers that do not depend on the share."""
    returns: list["_Return"] = attrs.Factory(list)
    """Return flows that start behind it, and have not come back before it."""
    bends: list[Value] = attrs.Factory(list)
    free_from: Value = 0.0
    free_to: Value = 0.0
    """Between these shares its offer is level, so what it takes costs the others nothing."""
    owed: Value = -np.inf
    """The least that its link carries while the links that lead to it keep their promises."""
    limit: Value = 1.0
    """The share at which its link gives out."""
    spares: dict[int, Value] = attrs.Factory(dict)
    offers: dict[int, Value] = attrs.Factory(dict)
    """What it can spare, and offers, at each share tried: by that share's identity."""

    def share_given(self, outside: Value) -> Value:
        """Its share, when the rest of the tree has `outside`."""
        free = 0.0 if is_always(self.free_to, 0) else self.free_to * (self.free_from <= outside)
        return np.minimum(np.maximum(outside, free), self.limit)


@attrs.define(eq=False)
class _Return:
    """A return flow, and the least and greatest share that its claim can have."""

    back: Point
    volume: Value
    lowest: Value = 0.0
    highest: Value = 1.0


def shares(basin: Basin, wants: Mapping[Claim, Value]) -> dict[Claim, Value]:
    """The share of its want that each claim is due. All must lie on one tree."""
    return _Sharing(basin, wants).solve()


class _Sharing:
    def __init__(self, basin: Basin, wants: Mapping[Claim, Value]) -> None:
        self.basin, self.wants = basin, wants
        self.taken: dict[Point, Value] = defaultdict(float)
        self.passed: dict[Link, Value] = defaultdict(float)
        self.stored: dict[Link, Value] = {}
        self.returned: dict[Point, list[_Return]] = defaultdict(list)
        for claim, want in wants.items():
            if isinstance(claim, Passing):
                self.passed[claim.link] = self.passed[claim.link] + want
            elif isinstance(claim, Taking):
                self.taken[claim.point] = self.taken[claim.point] + want
                if claim.spillway is not None:
                    self.stored[claim.spillway] = want
                if claim.back is not None and basin.joins(claim.point, claim.back):
                    returned = _Return(claim.back, want * claim.return_share)
                    self.returned[claim.point].append(returned)
        self.users = Counter(claim.link for claim in wants if isinstance(claim, Passing))
        self.backs = [each.back for returned in self.returned.values() for each in returned]
        self.marked = {*self.taken, *self.backs}
        # Made once, as each use of a plain number would take a register of its own.
        self.nil, self.none, self.whole = map(as_signal, (-basin.rounding, *_ENDS))

    def solve(self) -> dict[Claim, Value]:
        branches = self._branches()
        for branch in branches:
            point, varying = branch.point, [branch.link, *(each.link for each in branch.children)]
            steady = (link for link in point.links if link not in varying)
            offers = (self.basin.offer(link, link.other_end(point)) for link in steady)
            branch.fixed = sum(offers, point.water)
        for branch in reversed(branches):
            self._gather(branch)
            if branch.link is not None:
                self._find_bends(branch, branch.link)
        root = branches[0]
        root.limit = self._last_share(lambda t: self._spare(root, t), root.bends)
        share: dict[Point | Link | None, Value] = {}
        for branch in branches:
            outside = share[branch.parent.point] if branch.parent else 1.0
            share[branch.point] = share[branch.link] = branch.share_given(outside)
            if branch.link and branch.point is branch.link.head:
                share[branch.link] = np.minimum(outside, branch.limit)
            elif (link := branch.link) and self.users[link] > 1:
                # Plants side by side divide all that passes, even if those below go short.
                flow = link.most(self._spare(branch, share[branch.point])) - link.floor
                share[link] = np.clip(flow / (self.passed[link] + 1 / UNLIMITED), 0.0, 1.0)
        return {c: share[c.link if isinstance(c, Passing) else c.point] for c in self.wants}

    def _branches(self) -> list[_Branch]:
        """The part of the tree that joins the claims, from its lowest point outwards."""
        # Flows that pass or return are shared exactly where they run towards the root.
        root = [*self.taken, *self.backs, *(link.head for link in self.passed)][-1]
        while below := [link.head for link in root.links if link.tail is root]:
            root = below[0]
        branches = [_Branch(root, None, None)]
        for branch in branches:
            onward = [link for link in branch.point.links if link is not branch.link]
            branches += [_Branch(link.other_end(branch.point), link, branch) for link in onward]
        for branch in reversed(branches[1:]):
            if branch.parent and (
                branch.children or branch.point in self.marked or branch.link in self.passed
            ):
                branch.parent.children.append(branch)
        top = branches[0]
        while top.point not in self.marked and len(top.children) == 1:
            if top.children[0].link in self.passed:
                break
            top = top.children[0]
        top.link = top.parent = None
        return _behind(top)

    def _gather(self, branch: _Branch) -> None:
        """Take in what is known of the branches behind this one."""
        branch.returns = list(self.returned[branch.point])
        for child in branch.children:
            branch.bends += child.bends
            branch.returns += [each for each in child.returns if each.back is not child.point]

    def _find_bends(self, branch: _Branch, link: Link) -> None:
        def until(surplus: Callable[[Value, Link], Value]) -> Value:
            """The share up to which `surplus(spare, link)` lasts, which is a new bend."""
            share = self._last_share(
                lambda t: surplus(self._spare(branch, t), self._link_at(link, t)), branch.bends
            )
            branch.bends.append(share)
            return share

        point, capped = branch.point, not is_always(link.capacity, np.inf)
        if point is link.head:
            branch.free_to = until(lambda spare, now: spare + now.floor * now.gain)
            if capped:
                branch.limit = until(lambda spare, now: now.capacity + now.least_negated(spare))
        else:
            if link.toll is not None:
                branch.free_from, branch.free_to = until(lambda spare, now: spare - now.toll), 1.0
            if link.headroom is not None:
                branch.free_from = until(lambda spare, now: spare - now.headroom - now.capacity)
            if capped:
                branch.free_to = until(lambda spare, now: spare - now.capacity)
            floor = np.maximum(link.floor, branch.owed)
            if branch.parent and self._only_passes_on(branch.parent, link):
                # Finding a limit is costly, and along a plain river the last will do for all.
                branch.parent.owed = branch.parent.fixed + floor * link.gain
            elif link in self.passed:
                branch.limit = until(lambda spare, now: now.most(spare) - now.floor)
            elif link.toll is None:
                branch.limit = until(lambda spare, now: now.most(spare) - floor)
        for each in branch.returns:
            if each.back is not point:
                each.lowest = np.maximum(each.lowest, branch.share_given(0.0))
                each.highest = np.minimum(each.highest, branch.limit)

    def _only_passes_on(self, branch: _Branch, feeder: Link) -> bool:
        """Whether a branch's offer just follows what comes down `feeder`."""
        link = branch.link
        return (
            link is not None
            and link.tail is branch.point
            and is_always(link.capacity, np.inf)
            and link.toll is None
            and feeder.toll is None
            and len(branch.children) == 1
            and branch.point not in self.marked
            and self.passed.keys().isdisjoint((link, feeder))
        )

    def _link_at(self, link: Link, share: Value) -> Link:
        """`link` as it would be if every claim had `share`."""
        if link in self.passed:
            return attrs.evolve(link, floor=link.floor + self.passed[link] * share)
        if link in self.stored:
            return attrs.evolve(link, headroom=link.headroom - self.stored[link] * share)
        return link

    def _spare(self, top: _Branch, share: Value) -> Value:
        """What a branch could spare if its claims were offered `share`."""
        for branch in reversed(_behind(top, lambda each: id(share) not in each.spares)):
            spare = branch.fixed - self.taken[branch.point] * share
            for each in branch.returns:
                if each.back is branch.point:
                    spare = spare + each.volume * np.clip(share, each.lowest, each.highest)
            for child in branch.children:
                offer = self._offer(child, share)
                if not is_always(child.limit, 1):
                    offer = np.where(share < child.limit, offer, self._offer(child, child.limit))
                spare = spare + offer
            branch.spares[id(share)] = spare
        return top.spares[id(share)]

    def _offer(self, branch: _Branch, share: Value) -> Value:
        assert branch.link is not None
        if id(share) not in branch.offers:
            link, spare = self._link_at(branch.link, share), self._spare(branch, share)
            branch.offers[id(share)] = link.offer(branch.point, spare, self.basin.rounding)
        return branch.offers[id(share)]

    def _last_share(self, surplus: Callable[[Value], Value], bends: list[Value]) -> Value:
        """The greatest share at which a falling line is not negative: 0 if there is none."""
        low: Value = self.none
        high: Value = self.whole
        at_low, at_high = map(surplus, _ENDS)
        runs_out = at_high < self.nil
        for bend in bends:
            value, between = surplus(bend), (low < bend) * (bend < high)
            lowers = between * (value < self.nil)
            raises = between - lowers
            high, at_high = np.where(lowers, bend, high), np.where(lowers, value, at_high)
            low, at_low = np.where(raises, bend, low), np.where(raises, value, at_low)
        part = np.maximum(at_low, 0.0) / np.maximum(at_low - at_high, self.basin.rounding * 1e-6)
        return np.where(runs_out, low + part * (high - low), self.whole)


def _behind(top: _Branch, wanted: Callable[[_Branch], bool] = bool) -> list[_Branch]:
    """`top` and the branches behind it, nearest first, as far as they are `wanted`."""
    found = [top] if wanted(top) else []
    for branch in found:
        found += filter(wanted, branch.children)
    return found
