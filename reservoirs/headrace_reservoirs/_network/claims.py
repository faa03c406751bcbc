"""The settings by which nodes rank their claims on water."""

import attrs

from headrace.support import within
from headrace_reservoirs._network.fields import Volume


@attrs.frozen(kw_only=True, eq=False)
class Zone:
    """A layer of a reservoir, from the zone below it up to `top`, and the rank of its water.

    `top` is a volume, a share such as "60% live" or a level, and may be a series.
    """

    top: Volume
    priority: int = attrs.field(validator=within(1))


# Neither mixin has slots, as a class can take those from one base only.
@attrs.frozen(kw_only=True, eq=False, slots=False)
class Claimant:
    """A node that claims water. `priority` is its rank: 1 is served first."""

    priority: int | None = attrs.field(default=None, validator=within(1))


@attrs.frozen(kw_only=True, eq=False, slots=False)
class Zoned:
    """A storage whose water is ranked by `zones`, from the bottom up."""

    zones: tuple[Zone, ...] = ()
