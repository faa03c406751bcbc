"""This module reads units as water engineers write them.

A general units library reads Mm3 as cubic megametres, af as attofarads and a month as a fixed
length. So the few kinds of unit that a reservoir needs are defined here, with the international
foot.
"""

import difflib
import functools
import math
import re
import unicodedata
from typing import Literal, NamedTuple, TypeAlias

import attrs

from headrace import InputError
from headrace.support import located, suggest
from headrace_reservoirs._tolerances import CONVERSION

DAY = 86_400

Dimension: TypeAlias = Literal[
    "volume", "flow", "level", "area", "depth", "power", "energy", "number"
]

# These are mean lengths. On a dated timeline they only name the period, and true lengths are used.
YEAR = 365.25 * DAY
MONTH = YEAR / 12

_FOOT = 0.3048
_ACRE = 43_560 * _FOOT**2
_GALLON = 231 * 0.0254**3


class Unit(NamedTuple):
    """A unit measures one `kind` of quantity, and is `size` base units of that kind.

    The base units are the cubic metre, metre, square metre, MW and MWh. If the unit is a rate,
    `per` is its period in seconds.
    """

    kind: str
    size: float
    per: float | None = None


def _by_spelling(sizes: dict[str, float]) -> dict[str, float]:
    return {name: size for names, size in sizes.items() for name in names.split()}


_SECONDS = _by_spelling(
    {
        "s sec second": 1,
        "min minute": 60,
        "h hr hour": 3600,
        "d day": DAY,
        "wk week": 7 * DAY,
        "mo mon month": MONTH,
        "a y yr year annum": YEAR,
    }
)
_LENGTHS = _by_spelling(
    {
        "m metre meter": 1,
        "mm millimetre millimeter": 1e-3,
        "cm centimetre centimeter": 1e-2,
        "km kilometre kilometer": 1e3,
        "ft foot feet": _FOOT,
        "in inch inches": 0.0254,
        "mi mile": 5280 * _FOOT,
    }
)


def _powers_of_lengths(power: int, *forms: str) -> dict[str, float]:
    return {form.format(name): size**power for name, size in _LENGTHS.items() for form in forms}


_SIZES = {
    "length": _LENGTHS | {"masl": 1},
    "area": _powers_of_lengths(2, "{}2", "sq{}", "square{}")
    | _by_spelling({"ha hectare": 1e4, "ac acre": _ACRE, "Mm2": 1e6}),
    "volume": _powers_of_lengths(3, "{}3", "cu{}", "cubic{}")
    | _by_spelling(
        {
            "l litre liter": 1e-3,
            "ml megalitre megaliter dam3": 1e3,
            "ham hectaremetre hectaremeter": 1e4,
            "Mm3 MCM mcum hm3 gl gigalitre gigaliter": 1e6,
            "BCM bm3 gm3": 1e9,
            "mham": 1e10,
            "cft cf": _FOOT**3,
            "Mcft mft3": 1e6 * _FOOT**3,
            "TMC tmcft bcf": 1e9 * _FOOT**3,
            "af acft acreft acrefoot acrefeet": _ACRE * _FOOT,
            "sfd": DAY * _FOOT**3,
            "TAF kaf": 1e3 * _ACRE * _FOOT,
            "MAF": 1e6 * _ACRE * _FOOT,
            "gal gallon": _GALLON,
            "mgal": 1e6 * _GALLON,
        }
    ),
    "power": _by_spelling(
        {"w watt": 1e-6, "kW kilowatt": 1e-3, "MW megawatt": 1, "GW gigawatt": 1e3}
    ),
    "energy": {"kWh": 1e-3, "MWh": 1, "GWh": 1e3, "TWh": 1e6},
}
_NAMED = {name: Unit(kind, size) for kind in _SIZES for name, size in _SIZES[kind].items()} | {
    **dict.fromkeys(("cumec", "cms", "m3s"), Unit("volume", 1, 1)),
    **dict.fromkeys(("cusec", "cfs", "ft3s", "secondfeet", "secft"), Unit("volume", _FOOT**3, 1)),
    "kcfs": Unit("volume", 1e3 * _FOOT**3, 1),
    "MLD": Unit("volume", 1e3, DAY),
    "MGD": Unit("volume", 1e6 * _GALLON, DAY),
    "gpm": Unit("volume", _GALLON, 60),
    "gpd": Unit("volume", _GALLON, DAY),
    "lps": Unit("volume", 1e-3, 1),
}
# Letter case is ignored, so Mm3 and Mm2 take the place of cubic and square millimetres.
_UNITS = {name.casefold(): unit for name, unit in _NAMED.items()}
_CYRILLIC = {"м3/с": "m3/s", "л/с": "l/s", "км3": "km3", "км2": "km2"}  # noqa: RUF001
_MULTIPLES = _by_spelling(
    {"thousand '000": 1e3, "万": 1e4, "lakh": 1e5, "million mill. mio mln": 1e6, "crore": 1e7}
    | {"亿": 1e8, "billion mrd": 1e9}
)
_MULTIPLE = (
    r"(?:x ?)?(?:(?:10\^|1e\+?0?)(1[0-2]|\d)|1((?:[, ]?000){1,3})"
    f"|({'|'.join(map(re.escape, _MULTIPLES))}))"
)
_DATUM = r"(?<=[a-z])[ ,]+(?:a?msl|a\.?s\.?l\.?|aod|ahd|n[ga]vd ?\d*|above (?:mean )?sea level)$"
FACTOR = re.compile(
    r"(?<![a-z\d])([x*\N{MULTIPLICATION SIGN}] ?1,?0[\d^,]+|10(\^\d+|[⁰¹²³⁴-⁹]+)|'000s?|1?000'?s"
    r"|(thousand|lakh|million|crore|billion)s?(?! (?-i:[A-Z][a-z]{3})))(?![a-z\d])",
    re.IGNORECASE,
)
"""This matches a multiplier in a heading, as in "Storage x1000" but not "Thousand Springs"."""
AMBIGUOUS_UNIT = re.compile(r"in|l|w|mi|ac|cf|gl|cum|(?!l s$)[a-ln-z] .*", re.IGNORECASE)
"""These are more often words or labels than units, as in "flow_in" and "dam_B_m3"."""
_LIKE_A_UNIT = re.compile(
    r"^(%|percent)( of)?( \w+)?$"
    rf"|^(?![ud]/s$)[^/]*[^\W\d]\d?\s*(/|\bper )\s*({'|'.join(_SECONDS)})\.?$"
    r"|^[kmtbi]{0,2}(c[fm]|af|sf|[gl]p?)[smhdy]?$"  # gph, afy, tcm
    r"|[mм米]\^?[23]\b|\b(s|h|d|day)(\^|\*\*)?-1$"
)

_EXAMPLES = {
    "volume": ("Mm3", "m3", "MCM", "BCM", "TMC", "ha m", "acre-feet", "TAF"),
    "flow": ("m3/s", "cumec", "cusec", "cfs", "Mm3/day", "TAF/month", "MGD", "Mm3"),
    "level": ("m", "ft"),
    "area": ("km2", "m2", "ha", "acres"),
    "depth": ("mm/day", "mm", "cm/month", "in"),
    "power": ("MW", "kW"),
    "energy": ("MW", "GWh", "GWh/month", "MWh/day"),
}
_NAME_WORDS = {
    "flow": r"flow|discharge|release|spill|runoff|demand|\bq\b",
    "volume": r"(?<!hi)stor|volume|capacity|content",
    "level": r"level|elev|stage|height|\bhead",
    "area": r"\barea|surface",
}
_KINDS = {"flow": "volume", "level": "length", "depth": "length"}
_KEYS = {"energy": "power"}
ACCUMULATING = ("flow", "depth", "energy")


@functools.lru_cache(maxsize=4096)
def find_unit(text: str, dimension: str | None = None) -> Unit | None:
    """Return the unit that `text` spells, or None.

    If `dimension` is "energy", a power is returned as an energy per hour.
    """
    text = re.sub(r"10([⁰¹²³⁴-⁹]+)", r"10^\1", text).replace("\N{MULTIPLICATION SIGN}", "x")
    text = unicodedata.normalize("NFKC", text).casefold()
    text = re.sub(r"[\N{MINUS SIGN}\N{EN DASH}]", "-", text).replace("\N{DOT OPERATOR}", "·")
    text = text.replace("_", " ").replace("**", "^").strip()
    text = _CYRILLIC.get(text, text)
    text = re.sub(_DATUM, "", text)
    text = re.sub(r"(?:[ .·*]+|(?<=3))([a-z]+)\^?-1$", r"/\1", text)
    text = re.sub(r"(?<!per)(?<!/) (sec|day|week|month|year)$", r"/\1", text)
    text = re.sub(r"(?:(?<=3)[ p]?|(?<=l) |(?<=^mm) )([shd])$", r"/\1", text)
    amount, *periods = re.split(r"/|\bper\b", text)
    multiple = 1.0
    if prefix := re.match(_MULTIPLE, amount):
        exponent, zeros, word = prefix.groups()
        multiple = _MULTIPLES[word] if word else 10.0 ** int(exponent or zeros.count("0"))
        amount = amount[prefix.end() :]
    name = re.sub(r"[\s.·*^-]", "", amount)
    # "ms" and "ins" are not plurals of anything.
    unit = _UNITS.get(name) or (_UNITS.get(name.removesuffix("s")) if len(name) > 3 else None)
    if unit is None:
        return None
    unit = unit._replace(size=unit.size * multiple)
    if dimension == "energy" and unit.kind == "power":
        unit = Unit("energy", unit.size, 3600)
    if not periods:
        return unit
    per = _SECONDS.get(periods[0].strip(" ."))
    return unit._replace(per=per) if per and not unit.per and len(periods) == 1 else None


def resembles_unit(text: str, dimension: str) -> bool:
    """Return whether text that spells no unit was probably meant for one of this dimension.

    >>> [resembles_unit(text, "flow") for text in ("cusec-days", "x1000", "gauged", "Mile 12")]
    [True, True, False, False]
    """
    if FACTOR.search(text):
        return True
    text = unicodedata.normalize("NFKC", text[:100]).casefold().strip()
    # "14.6 TMC" is a quantity, but "108 m3" is a unit that has lost its superscript.
    text = re.sub(r"(?<![\w.^-])(?!10|000)\d[\d.,]* ?[^\s,;]+", "", text).strip()
    words = re.findall(r"[^\W\d]+[23]?", text)
    units = (find_unit(word, dimension) for word in words if not AMBIGUOUS_UNIT.fullmatch(word))
    names = [name for name, unit in _UNITS.items() if name[4:].isalpha() and fits(unit, dimension)]
    names = [name for name in names if name[0] == text[:1]]
    return bool(
        _LIKE_A_UNIT.search(text)
        or any(unit and fits(unit, dimension) for unit in units)
        or difflib.get_close_matches(text, names, n=1, cutoff=0.8)
    )


def dimensions_named(text: str) -> list[str]:
    """Return the dimensions that the English words in a heading or a note speak of.

    >>> dimensions_named("Storage_level")
    ['volume', 'level']
    """
    text = text.lower().replace("_", " ")
    return [dimension for dimension, words in _NAME_WORDS.items() if re.search(words, text)]


def agree(stated: Unit, declared: Unit, tolerance: float = CONVERSION) -> bool:
    """Return whether two units are the same, or one is the other without its period."""
    if stated.kind != declared.kind:
        return False
    if stated.per and declared.per:
        rates = stated.size / stated.per, declared.size / declared.per
        return math.isclose(*rates, rel_tol=tolerance)
    # "Mm3" may be short for "Mm3/month", but "m3" is never short for "m3/s".
    is_same = math.isclose(stated.size, declared.size, rel_tol=tolerance)
    return is_same and 1 not in (stated.per, declared.per)


def fits(unit: Unit, dimension: str) -> bool:
    """Return whether `unit` can measure this dimension."""
    return unit.kind == _KINDS.get(dimension, dimension) and (
        unit.per is None or dimension in ACCUMULATING
    )


def parse_unit(text: str, dimension: str) -> Unit:
    """Return the unit that `text` spells, and refuse one that is not of this dimension."""
    unit = find_unit(text, dimension)
    if unit is None:
        raise InputError(f"unknown unit {text!r}; {suggest(text, _EXAMPLES[dimension])}")
    if not fits(unit, dimension):
        raise InputError(
            f"{text!r} is not a unit of {dimension}; use one such as "
            + ", ".join(_EXAMPLES[dimension][:4])
        )
    return unit


def split_quantity(text: str) -> tuple[float, str | None]:
    """Return the number and the unit in text such as "877 m3/s"."""
    match = re.fullmatch(
        r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*([^\W\d].*|10\^.*)?", text
    )
    if not match or not math.isfinite(float(match[1])):
        raise InputError(
            f"cannot read {text!r}; write a number with a decimal point and no thousands "
            'separator, and then its unit, as in "1250.5 m3/s" or "110000 ML"; or name a table: '
            '{ file = "a.csv" }'
        )
    return float(match[1]), match[2] and match[2].strip()


def duration_seconds(text: str) -> float:
    """Return a duration in seconds. A year is 365.25 days, and a month is a twelfth of that.

    >>> duration_seconds("3 days")
    259200.0
    """
    match = re.fullmatch(r"\s*(\d{1,12}\.?\d*|\.\d+)\s*([a-z]{1,7}?)s?\s*", str(text).casefold())
    if not match or match[2] not in _SECONDS:
        raise InputError(f'{text!r} is not a duration; write one such as "3 days" or "12 hours"')
    return float(match[1]) * _SECONDS[match[2]]


@attrs.frozen(kw_only=True)
class Units:
    """These are the units of a study's bare numbers. Without `volume`, all units are abstract.

    `volume`, `flow`, `level`, `area`, `depth` and `power` each take text such as "Mm3" or "m3/s".

    >>> Units(volume="Mm3", flow="m3/s").cubic_metres
    1000000.0
    """

    volume: str | None = None
    flow: str | None = None
    level: str | None = None
    area: str | None = None
    depth: str | None = None
    power: str | None = None

    def __attrs_post_init__(self) -> None:
        declared = {key: text for key, text in attrs.asdict(self).items() if text is not None}
        faults: list[str] = []
        for dimension, text in declared.items():
            with located(dimension, faults):
                parse_unit(str(text), dimension)
        if declared and self.volume is None:
            faults.append('volume is missing; add the unit for storage, such as volume = "Mm3"')
        if faults:
            raise InputError(*faults)

    @property
    def cubic_metres(self) -> float | None:
        """Return the number of cubic metres in the study's unit of volume."""
        return None if self.volume is None else float(parse_unit(self.volume, "volume").size)

    def declared(self, text: str | None, dimension: str) -> str | None:
        """Return the unit that applies: the value's own, or else the study's."""
        return getattr(self, _KEYS.get(dimension, dimension), None) if text is None else text

    def resolve(self, text: str | None, dimension: str, *, zero: bool = False) -> Unit:
        """Return the unit that applies, with its size in working units.

        Set `zero` if all the values are zero, because they then need no unit.
        """
        text = self.declared(text, dimension)
        if text is None:
            if zero or dimension == "number" or self.volume is None:
                return Unit(dimension, 1.0)
            example, key = _EXAMPLES[dimension][0], _KEYS.get(dimension, dimension)
            raise InputError(
                f'this {dimension} has no unit; write one, as in "10 {example}" or '
                f'unit = "{example}" (x_unit or y_unit in a curve), or set {key} = "{example}" '
                "under [units]"
            )
        if dimension == "number":
            raise InputError(f"this is a plain number; remove the unit {text!r}")
        if (cubic_metres := self.cubic_metres) is None:
            raise InputError(
                f"the study's units are abstract, so {text!r} cannot be converted; remove it, or "
                'set a unit under [units], such as volume = "Mm3"'
            )
        unit = parse_unit(text, dimension)
        return unit._replace(size=unit.size / cubic_metres) if unit.kind == "volume" else unit
