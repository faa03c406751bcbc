"""A model as flat arrays, and how to run it."""

import attrs
import numpy as np
from numpy.typing import NDArray

from headrace.parts import Floats
from headrace_reservoirs._engine import machine
from headrace_reservoirs._engine.machine import LANE_GROUP

# A block's registers should stay in the processor's first cache, and its buffers in the second.
_MOST_LANES = 112
_BUFFER_BYTES = 64 * 2**20


@attrs.frozen(eq=False, kw_only=True)
class Tape:
    """Nothing but numbers, so a worker needs neither the study's files nor its plugins."""

    sections: NDArray[np.int64]
    instructions: NDArray[np.uint32]
    knowns: Floats
    curves: Floats
    steps: int
    members: int
    registers: int
    buffers: int
    traces: int
    outputs: int

    def run(self, variables: Floats) -> tuple[Floats, Floats]:
        """Outputs (output, candidate, member), and traces (trace, candidate, member, step)."""
        count = len(variables)
        lanes = self._lanes(count)
        outputs = np.empty((self.outputs, count, self.members))
        traces = np.empty((self.traces, count, self.members, self.steps))
        machine.play(
            self.sections,
            self.instructions,
            self.knowns,
            self.curves,
            np.require(variables, float, ["C", "W"]),
            _aligned(self.registers * lanes),
            np.empty((self.buffers, self.steps, lanes)),
            traces,
            outputs,
        )
        return outputs, traces

    def _lanes(self, count: int) -> int:
        affordable = min(count, _BUFFER_BYTES // max(1, 8 * self.buffers * self.steps))
        if affordable < LANE_GROUP // 4:
            return max(1, affordable)
        blocks = -(-count // min(_MOST_LANES, affordable))
        return -(-count // (blocks * LANE_GROUP)) * LANE_GROUP


def _aligned(size: int) -> Floats:
    """Vector loads that straddle two cache lines take twice as long."""
    room = np.empty(size + 8)
    return room[-room.ctypes.data % 64 // 8 :][:size]
