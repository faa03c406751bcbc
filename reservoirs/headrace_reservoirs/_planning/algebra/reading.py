"""Read signals as forms over terms.

Every minimum and maximum becomes a hinge: the parts of one difference above and below zero. As
x = above - below, a form can be written with either part, and the shorter way is kept. That is how
`water - min(water, demand)` is seen to be the part above of `water - demand`, and so not negative.
"""

from collections.abc import Hashable, Iterable

import numpy as np

from headrace_reservoirs._engine.assembly import ancestors
from headrace_reservoirs._engine.machine import Op
from headrace_reservoirs._engine.memory import State
from headrace_reservoirs._engine.signal import Signal, Value
from headrace_reservoirs._planning.algebra.forms import Cells, Form, alone
from headrace_reservoirs._planning.algebra.terms import Kind, Smooth, Table, Term

_SMOOTH = {Op.SQRT: Smooth(np.sqrt), Op.EXP: Smooth(np.exp, -np.inf), Op.LOG: Smooth(np.log)}
_RECIPROCAL = Smooth(np.reciprocal)


class UnreadableError(Exception):
    """The model does something that no programme can stand for. The text says what."""


class Reading:
    """The terms of some signals, in an order in which they can be worked out.

    Each signal of `named` gets a term of its own, so that its range can be stated.
    """

    def __init__(self, values: Iterable[Value], named: Iterable[Value], shape: tuple[int, int]):
        self.shape = shape
        self.terms: list[Term] = []
        self.sources: dict[Term, Signal] = {}
        """The signal of each decision and state. All other terms follow from these."""
        self._forms: dict[Signal, Form | UnreadableError] = {}
        self._made: dict[Hashable, Term] = {}
        self._named = {each for each in named if isinstance(each, Signal)}
        signals = ancestors(each for each in values if isinstance(each, Signal))
        states = [each for each in signals if isinstance(each, State) and not _peak_of(each)]
        self._kept = {
            state.following: Term("kept") for state in states if state.following is not None
        }
        for signal in signals:
            try:
                with np.errstate(invalid="ignore"):
                    self._forms[signal] = self._read(signal)
            except UnreadableError as error:
                self._forms[signal] = error
        for signal in self._kept:
            self.form(signal)

    def form(self, value: Value) -> Form:
        return _finite(self._form(value))

    def _form(self, value: Value) -> Form:
        """Its constant may be infinite in some steps, as a limit is where there is none."""
        found = self._forms[value] if isinstance(value, Signal) else Form({}, value)
        if isinstance(found, UnreadableError):
            raise found
        return found

    def above(self, x: Form) -> Form:
        """max(x, 0)."""
        if not x.weights:
            return Form({}, np.maximum(x.constant, 0.0))
        if np.any(vast := np.isinf(x.constant)):
            finite = Form(x.weights, np.where(vast, 0.0, x.constant)) * (1.0 - vast)
            return self.above(finite) + np.where(np.isposinf(x.constant), np.inf, 0.0)
        if _hinge_of(x):
            return x
        if (opposite := self._made.get(("above", (-x).key()))) is not None:
            return alone(opposite.twin)
        if (above := self._term("above", x)).twin is None:
            above.twin = Term("below", (x,), twin=above)
            self.terms.append(above.twin)
        return alone(above)

    def _read(self, signal: Signal) -> Form:
        form = shortest(self._operation(signal))
        if signal in self._kept:
            term = self._kept[signal]
            term.arguments = (_finite(form),)
            self.terms.append(term)
        elif signal in self._named and len(form.weights) > 1:
            term = self._term("named", form)
        else:
            return form
        return alone(term)

    def _operation(self, signal: Signal) -> Form:
        # A model may write a vast number for no limit, and sums with it would lose all else.
        op, known = signal.op, signal.known
        if np.any(vast := np.abs(known) >= 1e25):
            known = np.where(vast, np.copysign(np.inf, known), known)
        for state in signal.inputs:
            if isinstance(state, State) and (peak := _peak_of(state)) and peak[0] is signal:
                return self._carried("largest", self.form(peak[1]), state.known)
        a, b, c = (*map(self._form, signal.inputs), Form(), Form(), Form())[:3]
        match op:
            case Op.VARIABLE:
                return self._source(Term("decision"), signal)
            case Op.STATE if isinstance(signal, State) and signal.following in self._kept:
                kept = self._kept[signal.following]
                _finite(Form({}, known))
                return self._source(Term("state", twin=kept, initial=known), signal)
            case Op.KNOWN | Op.ADD_KNOWN:
                return a + known
            case Op.ADD | Op.COPY:
                return a + b
            case Op.SUBTRACT:
                return a - b
            case Op.SUBTRACT_FROM_KNOWN:
                return -a + known
            case Op.MULTIPLY_KNOWN:
                return a * known
            case Op.MULTIPLY:
                return self._product(a, b)
            case Op.DIVIDE:
                return self._product(a, self._function(b, _RECIPROCAL))
            case Op.MAXIMUM | Op.MAXIMUM_KNOWN:
                return self._greater(a, b if op == Op.MAXIMUM else Form({}, known))
            case Op.MINIMUM | Op.MINIMUM_KNOWN:
                return -self._greater(-a, -(b if op == Op.MINIMUM else Form({}, known)))
            case Op.LESS:
                return self._test(b - a)
            case Op.WHERE:
                is_test = signal.inputs[0].op == Op.LESS
                return c + self._product(a if is_test else self._test(a) + self._test(-a), b - c)
            case Op.CURVE:
                return self._function(a, Table(signal.curve, known))
            case Op.POWER if not b.weights:
                return self._function(a, Smooth(lambda x: x**b.constant))
            case Op.TOTAL:
                return self._carried("total", a)
        if op in _SMOOTH:
            return self._function(a, _SMOOTH[op])
        raise UnreadableError("it raises a number to a simulated power")

    def _greater(self, a: Form, b: Form) -> Form:
        base, other = sorted((b, a), key=lambda form: (not form.finite, len(form.weights)))
        return base + self.above(shortest(other - base))

    def _product(self, a: Form, b: Form) -> Form:
        if not (a.weights and b.weights):
            return a * b.constant if a.weights else b * a.constant
        return alone(self._term("square", a) if a is b else self._term("product", a, b))

    def _test(self, x: Form) -> Form:
        return alone(self._term("test", x)) if x.weights else Form({}, 1.0 * (x.constant > 0))

    def _function(self, x: Form, function: Table | Smooth) -> Form:
        if not x.weights:
            return Form({}, function(x.constant))
        self.terms.append(Term("function", (_finite(x),), function=function))
        return alone(self.terms[-1])

    def _carried(self, kind: Kind, x: Form, initial: Cells = 0.0) -> Form:
        if not x.weights:
            cells = np.broadcast_to(x.constant, self.shape)
            peaks = np.maximum.accumulate(np.maximum(cells, initial), axis=-1)
            return Form({}, cells.cumsum(axis=-1) if kind == "total" else peaks)
        self.terms.append(Term(kind, (_finite(x),), initial=initial))
        return alone(self.terms[-1])

    def _source(self, term: Term, signal: Signal) -> Form:
        self.terms.append(term)
        self.sources[term] = signal
        return alone(term)

    def _term(self, kind: Kind, *arguments: Form) -> Term:
        """One term for each distinct calculation, so that what is learnt of it is shared."""
        key = (kind, *(_finite(each).key() for each in arguments))
        if key not in self._made:
            self._made[key] = Term(kind, arguments)
            self.terms.append(self._made[key])
        return self._made[key]


def _finite(form: Form) -> Form:
    if not form.finite:
        raise UnreadableError("it uses an infinite value")
    return form


def inside(violation: Form) -> Form:
    """The excess of which `violation` is the part above zero."""
    return inside(inner) if (inner := _hinge_of(violation)) else violation


def _hinge_of(form: Form) -> Form | None:
    """The x of a form that is max(x, 0), if it is one."""
    if len(form.weights) != 1 or np.any(form.constant):
        return None
    ((term, weight),) = form.weights.items()
    if term.kind not in ("above", "below") or np.min(weight) < 0:
        return None
    return term.argument * (weight if term.kind == "above" else -weight)


def shortest(form: Form) -> Form:
    """The same value, written with whichever part of each hinge takes fewer terms."""
    for term in [each for each in form.weights if each.kind in ("above", "below")]:
        if len(form.weights) > 1 and term in form.weights:
            signed = term.argument if term.kind == "above" else -term.argument
            other = form + (signed + alone(term.twin) - alone(term)) * form.weights[term]
            form = other if len(other.weights) < len(form.weights) else form
    return form


def _peak_of(state: State) -> tuple[Signal, Signal] | None:
    """If a state only holds the greatest value so far: its next value, and what it watches."""
    after = state.following
    if after is None or after.op != Op.MAXIMUM or after.inputs[0] is not state:
        return None
    return (after, after.inputs[1]) if len(state.users) == 1 else None
