"""The two ways to claim water: to take it, or to have it pass."""

from typing import TypeAlias

import attrs
import numpy as np

from headrace_reservoirs._engine.signal import Value, is_always
from headrace_reservoirs._policies.priority.basin import Basin, Link, Point

Rank: TypeAlias = tuple[int, float]
"""A priority, and a place among the turns of that priority. Lower is served first."""


@attrs.define(eq=False, kw_only=True)
class Claim:
    """What one node asks at one `point`, and has `got` so far."""

    name: str
    point: Point
    got: Value = 0.0

    def lacking(self, total: Value) -> Value:
        """What it needs to have `total`."""
        return total if is_always(self.got, 0) else np.maximum(total - self.got, 0.0)

    def available(self, basin: Basin, want: Value) -> Value:
        """How much of `want` it could have on top of what it has."""
        raise NotImplementedError

    def grant(self, basin: Basin, volume: Value) -> None:
        """Promise it that much more."""
        self.got = self.got + volume


@attrs.define(eq=False, kw_only=True)
class Taking(Claim):
    """A demand, of which `return_share` comes back at `back`; or a reservoir's end storage."""

    back: Point | None = None
    return_share: Value = 0.0
    seepage: tuple[Point, Value] | None = None
    """Where a further share comes back, which nothing counts on beforehand."""
    spillway: Link | None = None
    """For end storage, the link whose headroom it fills."""

    def available(self, basin: Basin, want: Value) -> Value:
        """How much of `want` it could take on top of what it has."""
        return basin.most_taken(self.point, want, self.back, self.return_share)

    def grant(self, basin: Basin, volume: Value) -> None:
        """Take that much more out of the pool."""
        super().grant(basin, volume)
        basin.remove(self.point, volume)
        if self.back is not None:
            basin.add(self.back, volume * self.return_share)
        if self.seepage is not None:
            basin.add(self.seepage[0], volume * self.seepage[1])
        if self.spillway is not None:
            basin.change(self.spillway, headroom=self.spillway.headroom - volume)


@attrs.define(eq=False, kw_only=True)
class Passing(Claim):
    """A flow along `link`, which still serves those below. Outlets side by side share a link."""

    link: Link
    most: Value = np.inf
    """Its own part of the link's capacity."""

    def available(self, basin: Basin, want: Value) -> Value:
        """How much of `want` could be promised on top of what the link must pass already."""
        free = self.link.most(basin.spare(self.point, self.link)) - self.link.floor
        return np.clip(free, 0.0, want)

    def grant(self, basin: Basin, volume: Value) -> None:
        """Raise the link's floor by that much."""
        super().grant(basin, volume)
        basin.change(self.link, floor=self.link.floor + volume)
