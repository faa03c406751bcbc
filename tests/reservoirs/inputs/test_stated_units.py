"""A unit that a file states is used, refused or warned of, and never skipped."""

import tomllib

import pytest

from headrace import InputError
from headrace_reservoirs._commands.check_table import check_table
from headrace_reservoirs._inputs import Units, read_table
from tests.reservoirs.inputs.samples import DAY, reader, xlsx

pytestmark = pytest.mark.filterwarnings("error")

CUBIC_FOOT, GALLON = 0.028316846592, 0.003785411784
SI, NO_FLOW = Units(volume="m3", flow="m3/s"), Units(volume="m3")
MONTHS = "Year,Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep,Oct,Nov,Dec\n2001" + ",1" * 12


def days(heading, cells="1"):
    return f"date,{heading}\n2001-01-01,{cells}\n2001-01-02,{cells}\n2001-01-03,{cells}\n"


def flow(file, units=SI, **settings):
    """In m3/s, on the first day."""
    return reader(units=units, file=file).series({"file": "t"} | settings, "flow")[0] / DAY


@pytest.mark.parametrize(
    ("heading", "size"),
    [
        ("Q (cfs)", CUBIC_FOOT),
        ("Q\uff08cfs\uff09", CUBIC_FOOT),
        ("Q (in cfs)", CUBIC_FOOT),
        ("Q [ft³ s⁻¹]", CUBIC_FOOT),
        ("Q (m3 s-1)", 1),
        ("Q (l s\N{EN DASH}1)", 1e-3),
        ("Q (gpm)", GALLON / 60),
        ("Town (ML/d)", 1000 / DAY),
    ],
)
def test_a_heading_gives_the_unit_whatever_that_of_bare_numbers(heading, size):
    assert flow(days(heading)) == flow(days(heading), NO_FLOW) == pytest.approx(size)


def test_so_does_a_column_of_units():
    file = days("flow,unit", "1,cfs") + "2001-01-04,NA,NA"
    assert flow(file) == pytest.approx(CUBIC_FOOT)


@pytest.mark.parametrize(
    ("heading", "settings", "remedy"),
    [
        ("Q (cfs)", {"unit": "m3/s"}, "or correct the file"),
        ("Q (cfs)", {"scale": 0.5}, "a second time"),
        ("Q (m3)", {}, "in each row"),
        ("Q (cfs) (l/s)", {}, r"under \[units\]"),
        ("Q_cfs", {}, "give this column the unit 'cfs'"),
        ("Q (mm)", {}, "not a unit of flow"),
    ],
)
def test_a_disagreement_that_could_go_either_way_is_refused(heading, settings, remedy):
    with pytest.raises(InputError, match=remedy):
        flow(days(heading), **settings)


@pytest.mark.parametrize("file", [days("Q (gpm)"), f"Inflow (gpm)\n{MONTHS}"])
def test_a_scale_that_converts_is_not_applied_twice(file):
    assert flow(file, scale=6.31e-5) == pytest.approx(6.31e-5)


@pytest.mark.parametrize(
    "file",
    [
        f"Mean monthly inflow to Long Lake (cusec)\n{MONTHS}",
        f"Inflow in cusecs, 1990-2020\n{MONTHS}",
        f"Inflow (cfs) 2001\nCapacity (Mm3): 234\n{MONTHS}",
        f"# Discharge, cubic feet per second (Mean)\n{days('Q')}",
        f"Units:,cfs\n{days('Q')}",
        f"{days('Q')}\nNote: all flows are ft3 s-1.",
        MONTHS.replace("Year", "Year (flows in cfs)"),
    ],
)
def test_a_title_is_used_if_it_is_all_there_is_and_else_must_agree(file):
    assert flow(file, NO_FLOW) == flow(file, unit="cusec") == pytest.approx(CUBIC_FOOT)
    for settings in ({}, {"unit": "m3/s"}):
        with pytest.warns(match="read as 'm3/s', but a title or note in the file says"):
            assert flow(file, **settings) == 1


def test_a_title_may_speak_of_another_column():
    file = "Release (cfs)\n" + days("a,b,c (m3/s)", "1,1,1")
    assert flow(file, column="c") == 1
    with pytest.warns(match="says 'cfs'"):
        flow(file, column="a")
    with pytest.raises(InputError, match="has no unit"):
        flow(file, NO_FLOW, column="a")


@pytest.mark.parametrize("file", [days("runoff_mm"), f"Runoff (mm)\n{MONTHS}"])
def test_a_depth_is_not_taken_for_a_flow_in_silence(file):
    with pytest.warns(match="'mm'"):
        flow(file)


@pytest.mark.parametrize(
    "unit", ["gph", "afy", "cusec-days", "cusek", "м3/ч", "m3/s/km2", "kg/s", "%", "x1000"]
)
def test_an_unknown_unit_is_warned_of(unit):
    for file in (days(f"Q ({unit})"), f"Inflow ({unit})\n{MONTHS}"):
        with pytest.warns(match="not understood, and it was read as 'm3/s'"):
            flow(file)


def test_so_is_a_factor_beside_a_known_one():
    with pytest.warns(match="'x1000', which is not understood"):
        flow(days("Q x1000 (m3/s)"))
    assert flow(days("Thousand Springs")) == flow(days("run_000")) == 1


@pytest.mark.parametrize(
    "words",
    [
        "observed",
        "USGS 03290500",
        "1990-2020",
        "d/s",
        "A",
        "Mile 12",
        "14.6 TMC",
        "75% dependable",
        "obs/sim",
    ],
)
def test_other_brackets_pass(words):
    assert flow(days(f"Q ({words})")) == flow(f"Inflow ({words})\n{MONTHS}") == 1


@pytest.mark.parametrize(
    "title",
    ["Nine Mile Creek in Ham", "Design flood 5000 cfs", "Area (km2),512", "From cfs to m3/s"],
)
def test_other_titles_pass(title):
    assert flow(f"{title}\n{MONTHS}") == 1


def test_a_curve_takes_the_units_of_its_headings():
    file = "Storage (ML),Area (ha),Level (ft NGVD29),Gate (ML/month)\n0,0,10,0\n2,3,20,1"
    inputs, spec = reader("monthly", units=SI, file=file), {"file": "t", "x": "Storage"}
    storage, area = inputs.curve(spec | {"y": "Area"}, "volume", "area")
    assert (storage.tolist(), area.tolist()) == ([0, 2000], [0, 30_000])
    assert inputs.curve(spec | {"y": "Level"}, "volume", "level")[1][1] == pytest.approx(6.096)
    gate = inputs.curve(spec | {"y": "Gate"}, "volume", "flow")[1][1]
    assert gate * inputs.curve_seconds(spec | {"y": "Gate"}) == pytest.approx([1000] * 3)


def test_a_name_may_leave_out_its_unit_if_one_column_fits():
    names = "Upper (m3/s),Upper level (m),Lower_cfs,Weir (m),Weir (cfs),Gate,Gate (m),flow_in"
    table = read_table(f"{names}\n{'1,' * 7}1".encode(), "t")
    assert [table.index(name) for name in ("upper", "Lower", "Gate")] == [0, 2, 5]
    with pytest.raises(InputError, match=r"could be 'Weir \(m\)' or 'Weir \(cfs\)'"):
        table.index("Weir")
    for name in ("Upper (cfs)", "Up", "flow"):
        with pytest.raises(InputError, match="has no column"):
            table.index(name)


@pytest.mark.parametrize(
    ("names", "curves"),
    [
        (["Level (m a.s.l.)", "Storage (Mm³)", "Area (ha)"], {"level": (1, 0), "area": (1, 2)}),
        (["elevation", "capacity", "area"], {"level": (1, 0), "area": (1, 2)}),
        (["H (m)", "V (hm3)", "A (ha)"], {"level": (1, 0), "area": (1, 2)}),
        (["Stage (m)", "Q (m3/s)"], {"tailwater": (1, 0)}),
    ],
)
def test_check_offers_the_curves_of_a_table(in_tmp, capsys, names, curves):
    rows = [row[: len(names)] for row in ([380, 0, 0], [395, 20, 280], [428, 234, 1060])]
    (in_tmp / "h.xlsx").write_bytes(xlsx(HVA=[names, *rows]))
    check_table("h.xlsx", None)
    lines = tomllib.loads("\n".join(x for x in capsys.readouterr().out.split("\n") if "= {" in x))
    assert {key: (line["x"], line["y"]) for key, line in lines.items()} == {
        f"{key}_curve": (names[x], names[y]) for key, (x, y) in curves.items()
    }
