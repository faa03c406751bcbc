"""Put arrays and tapes into the page's data, in as little room as they need."""

import base64
import json
import zlib
from typing import Any

import attrs
import numpy as np

from headrace_reservoirs._engine.tape import Tape

Json = dict[str, Any]


def packed(value: Any, kind: str = "<f8") -> Json:
    """An array of that `kind`, or any other plain data, compressed for the page to unpack."""
    is_array = isinstance(value, np.ndarray)
    raw = value.astype(kind).tobytes() if is_array else json.dumps(value).encode()
    text = base64.b64encode(zlib.compress(raw, 1)).decode()
    return {"packed": kind if is_array else "json", "text": text}


def packed_tapes(tapes: dict[str, Tape], members: int) -> Json:
    """Tapes of one case, cut to their first `members`, and the `knowns` that they share.

    An inflow is in each tape several times over, and is most of its size. Here it is kept once.
    """
    starts: dict[bytes, int] = {}
    count, done = 0, {}
    for name, tape in tapes.items():
        instructions, moved = tape.instructions.copy(), {}
        places = instructions[:, 6:].tolist()
        for start, by_member, by_step in dict.fromkeys(map(tuple, places)):
            size = members * by_member or tape.steps * by_step or 1
            series = tape.knowns[start : start + size].tobytes()
            if series not in starts:
                starts[series], count = count, count + size
            moved[start] = starts[series]
        instructions[:, 6] = [moved[start] for start, *_ in places]
        numbers = {k: v for k, v in attrs.asdict(tape, recurse=False).items() if isinstance(v, int)}
        done[name] = numbers | {
            "members": members,
            "sections": packed(tape.sections, "<i4"),
            "instructions": packed(instructions, "<i4"),
            "curves": packed(tape.curves),
        }
    return done | {"knowns": packed(np.frombuffer(b"".join(starts)))}


def size_of(data: Any) -> int:
    """At least the length of `data` as JSON, without copying it."""
    if isinstance(data, dict):
        return sum(len(str(key)) + 4 + size_of(value) for key, value in data.items()) + 2
    if isinstance(data, list):
        return sum(size_of(each) + 1 for each in data) + 2
    return len(str(data)) + 2
