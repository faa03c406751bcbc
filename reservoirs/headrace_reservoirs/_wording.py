"""Counts and lists, written as they are in a sentence."""


def counted(count: int, noun: str) -> str:
    """Write a count with its noun, which must make its plural with an s.

    >>> counted(1, "daily step"), counted(1200, "row")
    ('1 daily step', '1,200 rows')
    """
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def listed(names: list[str], last: str = "and") -> str:
    """Join names as in a sentence.

    >>> listed(["a", "b", "c"]), listed(["a"])
    ('a, b and c', 'a')
    """
    return f" {last} ".join(filter(None, (", ".join(names[:-1]), *names[-1:])))
