"""Compile signals into a tape.

The passes are those of a small compiler: dead-code elimination (`ancestors`), hoisting of loop
invariants (`_split_by_time`), instruction scheduling (`_just_in_time`) and linear-scan register
allocation (`_allocate`).
"""

import itertools
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any

import attrs
import numpy as np

from headrace import InputError
from headrace_reservoirs._engine.curve import Curve
from headrace_reservoirs._engine.loop import Loop, LoopResult
from headrace_reservoirs._engine.machine import Op
from headrace_reservoirs._engine.memory import State
from headrace_reservoirs._engine.signal import Signal, Value, as_signal
from headrace_reservoirs._engine.tape import Tape

_CARRIED = (Op.STATE, Op.TOTAL)
_CHEAP_DEPTH = 3


@attrs.frozen(eq=False)
class _Line:
    """An instruction whose registers are still names."""

    op: Op
    out: Hashable = None
    inputs: Sequence[Hashable] = ()
    slot: int | Curve | Signal = 0
    """This is the number of an output or trace, a curve, or the signal whose buffer is meant."""
    known: Any = 0.0


def assemble(outputs: Sequence[Value], traces: Sequence[Value], steps: int, members: int) -> Tape:
    """A tape that gives each of `outputs` at the last step, and each of `traces` at every step.

    What never changes is computed before the first step, and what only the outputs need after
    the last. The rest is computed at each step of its sweep.
    """
    results, records = [as_signal(x) for x in outputs], [as_signal(x) for x in traces]
    results = [Signal(Op.COPY, x) if isinstance(x, State) else x for x in results]
    needed = ancestors([*results, *records])
    constant, repeated, last = _split_by_time(needed, records)
    last_inputs = {each for signal in last for each in signal.inputs}.union(results)

    opening = [line for s in needed if s in constant for line in _lines_for(s, _itself)]
    opening += [_Line(Op.KNOWN, s, known=s.known) for s in repeated if s.op in _CARRIED]
    sweeps, buffer_of = _sweeps(repeated, records, constant, last_inputs)
    closing = [line for s in last for line in _lines_for(s, _itself)]
    closing += [_Line(Op.OUTPUT, None, [s], slot) for slot, s in enumerate(results)]
    lines, sections = _join_sections(opening, sweeps, closing, steps)

    register_of = _allocate(lines, {line.out for line in opening} | last_inputs)
    tables = _Tables(steps, members)
    instructions = [tables.encode(line, register_of, buffer_of) for line in lines]
    return Tape(
        sections=np.array(sections, dtype=np.int64),
        instructions=np.array(instructions, dtype=np.uint32).reshape(-1, 9),
        knowns=np.concatenate(tables.knowns),
        curves=np.vstack(tables.curves),
        variables=max((int(np.max(s.known)) + 1 for s in needed if s.op == Op.VARIABLE), default=0),
        steps=steps,
        members=members,
        registers=max(register_of.values(), default=0) + 1,
        buffers=len(set(buffer_of.values())),
        traces=len(records),
        outputs=len(results),
    )


def _split_by_time(
    needed: list[Signal], records: list[Signal]
) -> tuple[set[Signal], list[Signal], list[Signal]]:
    """Return the signals to compute before the first step, in every step, and after the last."""
    constant: set[Signal] = set()
    for signal in needed:
        steady = signal.op not in _CARRIED and not np.shape(signal.known)
        if steady and constant.issuperset(signal.inputs):
            constant.add(signal)
    # After the last step a state has moved on, so whatever reads one cannot wait until then.
    urgent = [s for s in needed if s.op in _CARRIED or any(isinstance(i, State) for i in s.inputs)]
    repeated = _just_in_time([s for s in ancestors([*records, *urgent]) if s not in constant])
    return constant, repeated, sorted(set(needed).difference(constant, repeated), key=_serial)


def _join_sections(
    opening: list[_Line], sweeps: dict[int, list[_Line]], closing: list[_Line], steps: int
) -> tuple[list[_Line], list[tuple[int, ...]]]:
    """Return all lines in order, and for each section its range of lines and its range of steps."""
    forwards, backwards = (0, steps, 1), (steps - 1, -1, -1)
    parts = [
        (opening, (0, 1, 1)),
        *((sweeps[number], backwards if number % 2 else forwards) for number in sorted(sweeps)),
        (closing, (steps - 1, steps, 1)),
    ]
    lines: list[_Line] = []
    sections: list[tuple[int, ...]] = []
    for part, span in parts:
        sections.append((len(lines), len(lines) + len(part), *span))
        lines += part
    return lines, sections


def _sweeps(
    repeated: list[Signal], records: list[Signal], constant: set[Signal], kept: set[Signal]
) -> tuple[dict[int, list[_Line]], dict[Signal, int]]:
    """Return each sweep's instructions, and the buffers that pass values between sweeps."""
    sweeps: dict[int, list[_Line]] = defaultdict(list)
    endings: dict[int, list[_Line]] = defaultdict(list)
    last_wanted: dict[Signal, int] = {}
    fetched: set[Hashable] = set()
    cheap = _cheap([*constant, *repeated])

    def name_in(sweep: int) -> Callable[[Signal], Hashable]:
        def name(signal: Signal) -> Hashable:
            if signal in constant or (signal.sweep == sweep and signal not in cheap):
                return signal
            # The key is its serial number, because `==` on a signal is arithmetic.
            local = signal.serial, sweep
            if local not in fetched:
                fetched.add(local)
                if signal in cheap:
                    sweeps[sweep].append(attrs.evolve(_computing(signal, name), out=local))
                else:
                    last_wanted[signal] = max(sweep, last_wanted.get(signal, 0))
                    sweeps[sweep].append(_Line(Op.LOAD, local, slot=signal))
            return local

        return name

    slots = defaultdict(list)
    for slot, signal in enumerate(records):
        slots[signal].append(slot)
    for signal in [*(s for s in slots if s in constant), *repeated]:
        lines, name = sweeps[signal.sweep], name_in(signal.sweep)
        # What is cheap is computed where it is read, and a state was set in the step before.
        computed = signal in kept if signal in cheap else signal.op != Op.STATE
        if computed and signal not in constant:
            lines += _lines_for(signal, name)
        lines += [_Line(Op.RECORD, None, [name(signal)], slot) for slot in slots.get(signal, ())]
    for state in repeated:
        if isinstance(state, State) and state.following is not None:
            following = name_in(state.sweep)(state.following)
            endings[state.sweep].append(_Line(Op.COPY, state, [following]))
    for signal in last_wanted:
        sweeps[signal.sweep].append(_Line(Op.STORE, None, [signal], signal))
    return {n: lines + endings[n] for n, lines in sweeps.items()}, _share_buffers(last_wanted)


def _cheap(signals: Iterable[Signal]) -> set[Signal]:
    """Return those that are quicker to compute again from variables and numbers than to keep."""
    depths: dict[Signal, int] = {}
    for signal in sorted(signals, key=_serial):
        if signal.op not in (*_CARRIED, Op.REPEAT) and all(x in depths for x in signal.inputs):
            depth = max((depths[each] + 1 for each in signal.inputs), default=0)
            if depth <= _CHEAP_DEPTH:
                depths[signal] = depth
    return set(depths)


def _share_buffers(last_wanted: dict[Signal, int]) -> dict[Signal, int]:
    """Assign a buffer to each signal that a later sweep reads, and reuse it after that sweep."""
    buffer_of = {}
    busy_until: list[int] = []
    for signal in sorted(last_wanted, key=lambda each: each.sweep):
        free = (slot for slot, sweep in enumerate(busy_until) if sweep < signal.sweep)
        buffer_of[signal] = slot = next(free, len(busy_until))
        busy_until[slot : slot + 1] = [last_wanted[signal]]
    return buffer_of


def _lines_for(signal: Signal, name: Callable[[Signal], Hashable]) -> list[_Line]:
    """Return the instructions that compute a signal. Only a loop has more than one."""
    if isinstance(signal, LoopResult):
        return [_Line(Op.COPY, signal, [signal.source])]
    if not isinstance(signal, Loop):
        return [_computing(signal, name)]
    outside = {each: name(each) for each in signal.inputs}

    def inside(each: Signal) -> Hashable:
        return outside.get(each, each)

    body = [_computing(each, inside) for each in signal.body]
    body += [_Line(Op.UPDATE, x, [inside(following)]) for x, following in signal.updates.items()]
    # Whatever the next round reads must keep its register until the loop has ended.
    held = [*outside.values(), *signal.updates]
    return [
        *(_Line(Op.KNOWN, each, known=each.known) for each in signal.updates),
        *body,
        _Line(Op.REPEAT, None, held, len(body), signal.known),
    ]


def _computing(signal: Signal, name: Callable[[Signal], Hashable]) -> _Line:
    inputs = [name(each) for each in signal.inputs]
    return _Line(signal.op, signal, inputs, signal.curve or 0, signal.known)


def _itself(signal: Signal) -> Signal:
    return signal


def _serial(signal: Signal) -> int:
    return signal.serial


def ancestors(signals: Iterable[Signal]) -> list[Signal]:
    """Return these signals and all that they depend on, in the order they were made."""
    found: set[Signal] = set()
    waiting = list(signals)
    while waiting:
        if (signal := waiting.pop()) not in found:
            found.add(signal)
            waiting += signal.inputs
            if isinstance(signal, State):
                if signal.following is None:
                    raise InputError("a State has no value for the next step; call its becomes()")
                waiting.append(signal.following)
    return sorted(found, key=_serial)


def _just_in_time(signals: list[Signal]) -> list[Signal]:
    """Put each just before its first reader, or if no state needs it, just after its inputs.

    A policy's requests are made first and the objectives last, and in that order every node's
    values would be held at once, which overflows the processor's first cache.
    """
    followings = {signal.following for signal in signals if isinstance(signal, State)}
    due = {signal: float(signal.serial if signal in followings else np.inf) for signal in signals}
    for signal in reversed(signals):
        for each in signal.inputs:
            if each in due:
                due[each] = min(due[each], due[signal])
    for signal in signals:
        if due[signal] == np.inf:
            due[signal] = max((due.get(each, 0) for each in signal.inputs), default=0)
    return sorted(signals, key=lambda signal: (due[signal], signal.serial))


def _allocate(lines: list[_Line], lasting: set[Hashable]) -> dict[Hashable, int]:
    """Assign a register to each name. It is reused after its last reader, unless `lasting`."""
    last_read = {name: line for line in lines for name in line.inputs}
    register_of: dict[Hashable, int] = {}
    free: list[int] = []
    fresh = itertools.count()
    for line in lines:
        # An output never shares a register with an input, which would stop the loop vectorising.
        if line.out is not None and line.out not in register_of:
            reusable = free and line.out not in lasting
            register_of[line.out] = free.pop() if reusable else next(fresh)
        for name in dict.fromkeys(line.inputs):
            if last_read[name] is line and name not in lasting:
                free.append(register_of[name])
    return register_of


class _Tables:
    """The numbers and curves that instructions point into."""

    def __init__(self, steps: int, members: int) -> None:
        self.shape = members, steps
        self.knowns = [np.zeros(1)]
        self.curves = [np.zeros((0, 2))]
        self._known_count, self._curve_rows = 1, 0
        self._places: dict[int, tuple[int, int, int]] = {}

    def encode(
        self, line: _Line, register_of: dict[Hashable, int], buffer_of: dict[Signal, int]
    ) -> list[int]:
        registers = [register_of.get(line.out, 0), *(register_of[name] for name in line.inputs)]
        slot = buffer_of[line.slot] if isinstance(line.slot, Signal) else line.slot
        slot = self._curve(slot) if isinstance(slot, Curve) else slot
        return [line.op, *(*registers, 0, 0, 0)[:4], slot, *self._known(line.known)]

    def _known(self, known: Any) -> tuple[int, int, int]:
        """Return where its values start, and the strides between members and between steps."""
        if id(known) not in self._places:
            values = np.array(known, dtype=float, ndmin=2)
            if values.ndim > 2 or any(
                n not in (1, m) for n, m in zip(values.shape, self.shape, strict=True)
            ):
                raise InputError(f"an array of shape {values.shape} does not fit {self.shape}")
            members, steps = values.shape
            self._places[id(known)] = self._known_count, steps if members > 1 else 0, int(steps > 1)
            self.knowns.append(values.ravel())
            self._known_count += values.size
        return self._places[id(known)]

    def _curve(self, curve: Curve) -> int:
        start = self._curve_rows
        self.curves.append(np.vstack(([len(curve.x), 0], np.column_stack((curve.x, curve.y)))))
        self._curve_rows += len(curve.x) + 1
        return start
