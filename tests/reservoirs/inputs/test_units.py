import pytest

from headrace import InputError
from headrace_reservoirs._inputs import Units, duration_seconds
from tests.reservoirs.inputs.samples import DAY, reader

CUBIC_FOOT = 0.028316846592
ACRE_FOOT = 1233.48183754752


@pytest.mark.parametrize(
    ("dimension", "spellings", "size"),
    [
        ("volume", "Mm3|MCM|hm³|mm^3|million m3|10^6 m3|10⁶ m³|M cum|GL|million cubic metres", 1e6),
        ("volume", "BCM|km3", 1e9),
        ("volume", "ML|1000 m3", 1e3),
        ("volume", "ha m|ha-m|hectare metres", 1e4),
        ("volume", "TMC|tmc ft", 1e9 * CUBIC_FOOT),
        ("volume", "Mcft", 1e6 * CUBIC_FOOT),
        ("volume", "af|acre-feet|ac-ft|acre foot", ACRE_FOOT),
        ("volume", "TAF|thousand acre-feet", 1e3 * ACRE_FOOT),
        ("volume", "MAF", 1e6 * ACRE_FOOT),
        ("flow", "m3/s|cumecs|m³/sec|m3 s-1|m3s-1|cubic metres per second|cms", 1),
        ("flow", "cfs|cusec|ft3/s|cubic feet per second", CUBIC_FOOT),
        ("flow", "MGD", 3785.411784 / DAY),
        ("flow", "ML/day|MLD|ML / d", 1000 / DAY),
        ("level", "ft|feet", 0.3048),
        ("level", "in|inches", 0.0254),
        ("area", "km2|sq km|sq. km|km²", 1e6),
        ("area", "acres", 4046.8564224),
        ("power", "kW", 1e-3),
    ],
)
def test_ordinary_spellings(dimension, spellings, size):
    for text in spellings.split("|"):
        inputs = reader(units=Units(**{"volume": "m3"} | {dimension: text}))
        metres = inputs.units.cubic_metres if dimension == "volume" else 1
        assert inputs.scalar(2, dimension) * metres == pytest.approx(2 * size, rel=1e-12), text


def test_a_quantity_carries_its_own_unit():
    assert reader(units=Units(volume="Mm3")).scalar("1.5e3 ha m", "volume") == pytest.approx(15)
    assert duration_seconds("1.5 Hours") == 5400


def test_only_zero_needs_no_unit():
    assert reader().series(0, "flow").tolist() == [0, 0, 0]
    with pytest.raises(InputError, match=r'flow = "m3/s" under \[units\]'):
        reader().series(5, "flow")


def test_abstract_studies_take_bare_numbers_only():
    inputs = reader("numbered", units=Units())
    assert inputs.series(2, "flow").tolist() == [2, 2, 2]
    with pytest.raises(InputError, match="abstract"):
        inputs.scalar("2 Mm3", "volume")
    with pytest.raises(InputError, match="volume is missing"):
        Units(flow="m3/s")


@pytest.mark.parametrize(
    ("spec", "dimension", "message"),
    [
        ("5 cusek", "flow", "did you mean 'cusec'"),
        ("5 m3/s", "volume", "not a unit of volume"),
        ("1,500 m3", "volume", "no thousands separator"),
        ("1 500 m3", "volume", "no thousands separator"),
        ("1500,5", "volume", "decimal point"),
        ("5 m", "number", "plain number"),
        (True, "volume", "finite number"),
        (float("nan"), "volume", "finite number"),
        ([1], "volume", "finite number"),
    ],
)
def test_bad_quantities(spec, dimension, message):
    with pytest.raises(InputError, match=message):
        reader().scalar(spec, dimension)
