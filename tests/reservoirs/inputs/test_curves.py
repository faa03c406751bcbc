import pytest

from headrace import InputError
from headrace_reservoirs._inputs import Units
from tests.reservoirs.inputs.samples import DAY, reader


def test_a_descending_table_is_turned_round():
    inputs = reader(units=Units(volume="Mm3"), file="dam,s,a\nA,200,3\nA,100,2\nB,5,1")
    spec = {
        "file": "t",
        "x": "s",
        "y": "a",
        "x_unit": "ha m",
        "y_unit": "km2",
        "where": {"dam": "A"},
    }
    storage, area = inputs.curve(spec, "volume", "area")
    assert (storage.tolist(), area.tolist()) == ([1, 2], [2e6, 3e6])


def test_flows_are_per_second_if_steps_have_a_length():
    spec = {"x": [0, 1], "y": [0, DAY], "y_unit": "m3"}
    assert reader("monthly").curve(spec | {"y_unit": "m3/day"}, "volume", "flow")[1][1] == 1
    assert reader("daily").curve(spec, "volume", "flow")[1][1] == 1
    assert reader("numbered").curve(spec, "volume", "flow")[1][1] == DAY
    with pytest.raises(InputError, match="differ in length"):
        reader("monthly").curve(spec, "volume", "flow")


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        (5, "expected a curve"),
        ({"x": [1, 2], "y": [1]}, "2 x and 1 y"),
        ({"x": [1, 2, 2], "y": [1, 2, 3]}, "point 3: the value repeats"),
        ({"x": [1, 3, 2, 4], "y": [1, 2, 3, 4]}, "point 3: the value is out of order"),
        ({"x": [1, 2], "y": [1, 2], "xunit": "m3"}, "did you mean 'x_unit'"),
        ({"file": "t", "x": "a", "y": "b"}, "line 3, column 'b': no value"),
    ],
)
def test_bad_curves(spec, message):
    with pytest.raises(InputError, match=message):
        reader(file="a,b\n1,2\n2,\n3,4").curve(spec, "volume", "number")
