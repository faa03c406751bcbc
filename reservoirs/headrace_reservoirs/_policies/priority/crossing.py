"""Loops in the network, as where a canal rejoins its river. Each is cut, to leave a tree."""

import attrs
import numpy as np

from headrace_reservoirs._engine.signal import Value
from headrace_reservoirs._policies.priority.basin import Basin, Link, Point
from headrace_reservoirs._policies.priority.claim import Claim, Passing


@attrs.define(eq=False)
class Crossing:
    """The gap between the end of `link` and the `mouth` that it should lead to.

    Offers do not cross it. `open` carries water over, and `close` takes back what is not needed.
    Both keep every promise that has been made.
    """

    link: Link
    mouth: Point
    above: set[Point]
    """The points that it draws from."""
    below: set[Point]
    """The points that it leads to."""
    _carried: Value = 0.0
    _is_closed: bool = False

    def may_help(self, claim: Claim) -> bool:
        """Whether carrying more could leave more for `claim`."""
        if isinstance(claim, Passing) and claim.link in _canal(self.link):
            return True
        return claim.point not in self.above

    def open(self, basin: Basin, want: Value) -> None:
        """Carry up to `want` more."""
        self._carry(basin, basin.most_taken(self.link.head, want, self.mouth, 1.0))
        self._is_closed = False

    def close(self, basin: Basin) -> None:
        """Carry only what is needed, or comes down the canal in any case."""
        if self._is_closed:
            return
        arrives: dict[Link, Value] = {}
        for link in reversed(_canal(self.link)):
            fed = (arrives[each] for each in link.tail.links if each.head is link.tail)
            flow = link.floor if link.gated else np.maximum(sum(fed, link.tail.water), link.floor)
            arrives[link] = flow * link.gain
        avoidable = self._carried - arrives[self.link]
        back = basin.most_taken(self.mouth, np.maximum(avoidable, 0.0), self.link.head, 1.0)
        self._carry(basin, np.maximum(0.0 - avoidable, 0.0) - back)
        self._is_closed = True

    def _carry(self, basin: Basin, volume: Value) -> None:
        basin.remove(self.link.head, volume)
        basin.add(self.mouth, volume)
        self._carried = self._carried + volume


def _canal(last: Link) -> list[Link]:
    """`last`, and the links that lead to it from the nearest gates."""
    canal = [last]
    for link in canal:
        if not link.gated:
            canal += [each for each in link.tail.links if each.head is link.tail]
    return canal
