"""Water shared by rank, against programmes and hand calculations."""

import numpy as np
import pytest

from headrace import InputError, optimize
from headrace_reservoirs import Irrigation, Licence, Restriction, Storage, Zone, load_study
from tests.data import read_columns
from tests.reservoirs.ranked_rivers import differences, random_river, ranked_study

CAUSES = ("no_water", "senior_claim", "capacity", "licence", "restriction")


def dam(stored, to, zones=(), **more):
    zones = [{"top": top, "priority": priority} for top, priority in zones]
    settings = {"capacity": 100, "initial_storage": stored, "to": to, "zones": zones}
    return {"kind": "storage", **settings, **more}


def gate(to=(), most=50, **more):
    return {"kind": "release", "max_flow": most, "to": to, **more}


def plant(to=(), most=50, **more):
    return gate(to, most, **{"kind": "turbine", "head": 30, "efficiency": 0.9} | more)


def farm(demand, priority=None, **more):
    return {"kind": "irrigation", "demand": demand, "priority": priority, **more}


def river(min_flow, priority=None, **more):
    return {"kind": "minimum-flow", "min_flow": min_flow, "priority": priority, **more}


def run(nodes, steps=1, **tables):
    return ranked_study(nodes, steps, **tables).simulate()


def expect(simulation, **expected):
    """Each reservoir's end storage and each other node's flow, in every step."""
    for name, values in expected.items():
        found = simulation.quantities[name]
        found = found["storage" if "storage" in found else "flow"][0]
        assert found == pytest.approx(np.broadcast_to(values, found.shape), abs=1e-7), name


def test_five_ranked_dams_match_their_known_answer(shared_data):
    folder = shared_data / "basins" / "ranked-claims"
    expected = read_columns(folder / "expected.csv")
    found = load_study(folder / "study.toml").simulate().quantities
    for name in expected.keys() - {"period"}:
        ours = found[name]["storage" if "dam" in name else "flow"][0]
        np.testing.assert_allclose(ours, expected[name], rtol=0, atol=1e-4)


@pytest.mark.parametrize(
    ("kind", "count"),
    [
        ({"capacities": False, "spills": False}, 4),
        ({"spills": False}, 4),
        ({}, 3),
        ({"spills": False, "branches": True}, 4),
        ({"spills": False, "branches": True, "ranks": 2}, 2),
    ],
    ids=["open outlets", "capacities", "spillways", "canals", "equal ranks"],
)
def test_random_rivers_match_a_programme_for_each_claim(kind, count):
    for seed in range(count):
        found = differences(random_river(np.random.default_rng(seed), 6, 1, **kind), 1)
        assert found == pytest.approx(dict.fromkeys(found, 0), abs=1e-4), seed


def test_with_no_ranks_a_town_downstream_is_met_in_full_before_the_dam_refills():
    nodes = {"lake": dam(10, "gates", inflow=[0, 0, 20]), "gates": gate("town"), "town": farm(6)}
    expect(run(nodes, 3), town=[6, 4, 6], lake=[4, 0, 14])
    nodes["lake"]["zones"] = [{"top": 50, "priority": 1}]
    expect(run(nodes, 3), town=[6, 4, 6])


def test_a_minimum_is_kept_before_every_rank():
    nodes = {
        "lake": dam(10, ["gates", "town"], min_storage=3),
        "gates": gate("farm"),
        "farm": farm(8, 2, min_share=0.25),
        "town": farm(9, 1),
    }
    expect(run(nodes), farm=2, town=5, lake=3)


def test_a_spill_that_is_claimed_is_not_sent_through_a_plant_on_another_river():
    nodes = {
        "lake": dam(100, "plant", inflow=9, spill_to="town"),
        "plant": plant(),
        "town": farm(4),
    }
    expect(run(nodes), town=4, plant=5)


def test_a_senior_right_downstream_outranks_an_intake_and_a_zone_upstream():
    nodes = {
        "lake": dam(30, "gates", [(20, 2), (100, 4)]),
        "gates": gate("farm"),
        "farm": farm(8, 3, to="town", return_share=0.5),
        "town": farm(7, 1),
    }
    # Of 10 above the lower zone the town needs 7, and the farm uses up half of what it takes.
    expect(run(nodes, 2), town=7, farm=[6, 0], lake=[20, 13])


def test_equal_ranks_share_in_proportion_as_far_as_water_can_reach_them():
    nodes = {
        "top": farm(10, inflow=1, to="middle"),
        "middle": farm(10, inflow=11, to="bottom"),
        "bottom": farm(30, inflow=9),
    }
    expect(run(nodes), top=1, middle=5, bottom=15)


@pytest.mark.parametrize(("most", "left", "right"), [(50, 60, 30), (5, 75, 15)])
def test_equal_zones_are_drawn_down_evenly_within_the_outlets_capacities(most, left, right):
    nodes = {
        "left": dam(80, "a"),
        "right": dam(40, "b", capacity=50),
        "a": gate("town", most),
        "b": gate("town"),
        "town": farm(30),
    }
    expect(run(nodes), town=30, left=left, right=right)


def test_equal_plants_side_by_side_divide_what_passes_to_a_demand_that_is_short():
    nodes = {
        "lake": dam(9, ["north", "south"]),
        "north": plant("town", target=12),
        "south": plant("town", target=6),
        "town": farm(90),
    }
    expect(run(nodes), north=6, south=3, town=9)


def test_a_canal_that_drains_to_its_river_shares_with_the_river():
    nodes = {
        "lake": dam(12, ["gates", "canal"]),
        "gates": gate("town"),
        "canal": gate("district", 20),
        "district": farm(10, to="town", return_share=0.0),
        "town": farm(20),
    }
    expect(run(nodes), district=4, town=8)


@pytest.mark.parametrize(
    ("fish_most", "plant_most", "spill_to"), [(4, 9, "bypass"), (9, 8, "town")]
)
def test_water_on_its_way_to_a_senior_serves_juniors_on_either_side_of_a_loop(
    fish_most, plant_most, spill_to
):
    def nodes(stored, demand):
        return {
            "lake": dam(stored, ["plant", "fish"], spill_to=spill_to),
            "plant": plant("town", plant_most, target=6, priority=3),
            "fish": gate("bypass", fish_most),
            "bypass": river(3, 2, to="town"),
            "town": farm(demand, 1),
        }

    expect(run(nodes(7, 7)), town=7, bypass=3, plant=4, lake=0)
    expect(run(nodes(50, 5)), town=5, bypass=3, plant=6, lake=41)
    both = fish_most + plant_most
    expect(run(nodes(50, 30)), town=both, lake=50 - both)


def test_a_weir_leaves_a_senior_minimum_in_the_reach_that_its_plant_bypasses():
    nodes = {
        "weir": gate("reach", 20, kind="diversion", divert_to="plant", inflow=[2, 9, 30]),
        "plant": plant("town", 20, target=15, priority=3),
        "reach": river(3, 2, to="town", required=False),
        "town": farm(50, 1),
    }
    expect(run(nodes, 3), plant=[0, 6, 15], town=[2, 9, 30])


def test_a_spill_that_joins_lower_down_is_counted_on():
    nodes = {
        "lake": dam(100, "gates", inflow=20, spill_to="town"),
        "gates": gate("brook", 4),
        "brook": river(1, to="town"),
        "other": dam(50, "more"),
        "more": gate("town"),
        "town": farm(25, 1),
    }
    zoned = nodes | {"lake": nodes["lake"] | {"zones": [{"top": 100, "priority": 2}]}}
    expect(run(zoned), town=25, lake=100, other=45)


def two_sources(sources, **pipe):
    return {
        "near": dam(20, "a", [(100, 3)]),
        "a": gate("town", 6),
        "weir": gate("sea", 20, kind="diversion", divert_to="town", inflow=9, loss_share=0.2)
        | pipe,
        "sea": river(4, 1),
        "town": farm(7, 2, sources=sources),
    }


@pytest.mark.parametrize(
    ("sources", "from_dam", "diverted"), [([], 3, 5), (["near", "weir"], 6, 1.25), (["weir"], 3, 5)]
)
def test_a_demand_draws_on_another_river_in_its_order_of_preference(sources, from_dam, diverted):
    expect(run(two_sources(sources)), town=7, a=from_dam, weir=diverted)


def test_a_licence_on_the_preferred_source_sends_the_demand_to_the_next():
    nodes = two_sources(["weir", "near"], licences=[{"volume": 7.5}])
    expect(run(nodes, 3), town=[7, 7, 6], weir=[5, 2.5, 0], a=[3, 5, 6])


def test_seepage_from_a_canal_serves_the_river_below():
    nodes = {
        "weir": gate("town", 20, kind="diversion", divert_to="farm", inflow=10, return_share=0.2),
        "farm": farm(8, 1),
        "town": farm(5, 2),
    }
    expect(run(nodes), farm=8, town=2)


def test_a_zone_is_kept_whole_through_evaporation_and_dead_storage_calls_for_nothing():
    surface = {"area_curve": {"x": [0, 100], "y": [0, 10]}, "evaporation": 1}
    nodes = {"lake": dam(50, "town", [(40, 1)], **surface), "town": farm(20, 2)}
    expect(run(nodes), lake=40, town=10 - 4.5)
    nodes = {
        "upper": dam(50, "gates", [(100, 2)]),
        "gates": gate("lower"),
        "lower": dam(10, "town", dead_storage=10, loss=1),
        "town": farm([0, 0, 5], 1),
    }
    expect(run(nodes, 3), gates=[0, 0, 8], town=[0, 0, 5], lower=[9, 8, 10])


def test_a_flood_rule_outranks_every_zone_and_its_release_is_used():
    nodes = {
        "lake": dam(80, "gates", [(100, 1)], rule_curve=60, drawdown_share=0.5),
        "gates": gate("town"),
        "town": farm([4, 30], 2),
    }
    expect(run(nodes, 2), lake=[70, 60], town=[4, 10])


def test_a_power_target_calls_for_water_and_gives_way_to_a_senior_zone():
    nodes = {
        "upper": dam(30, "gates", [(10, 1), (100, 4)]),
        "gates": gate("lower"),
        "lower": dam(50, "plant", [(50, 3)], level_curve={"x": [0, 100], "y": [100, 140]}),
        "plant": plant(head=None, tailwater=20, efficiency=1, target_power="2725 MWh", priority=2),
    }
    # 10 Mm3 falling 100 m gives 2,725 MWh.
    expect(run(nodes, 2, objectives={"energy": "energy"}), plant=10, upper=[20, 10], lower=50)
    falling = run(nodes, 4, objectives={"energy": "energy"})
    assert falling.quantities["plant"]["energy"][0] == pytest.approx([2725] * 4)
    expect(falling, upper=[20, 10, 10, 10])


def test_a_plant_at_its_power_limit_passes_what_its_risen_tailwater_allows():
    rating = {"x": [0, 10], "y": [0, 20], "x_unit": "m3/s"}
    settings = {"head": None, "efficiency": 1, "max_power": "3.924 MW", "tailwater_curve": rating}
    nodes = {
        "lake": dam(90, "plant", level_curve={"x": [0, 100], "y": [90, 90]}),
        "plant": plant("town", **settings),
        "town": farm(50),
    }
    # 5 m3/s raises the tailwater by 10 m, and falling 80 m gives 3.924 MW.
    flow = run(nodes).quantities["town"]["flow"].item()
    assert flow == pytest.approx(5 * 31 * 0.0864, rel=5e-3)


@pytest.mark.parametrize("travel", [0.3, 1, 2, 1.5])
def test_water_is_ordered_ahead_through_a_reach(travel):
    demand = [4, 4, 4, 9, 9, 8, 8, 8]
    nodes = {
        "lake": dam(200, "gates", capacity=200),
        "gates": gate("farm"),
        "farm": farm(1, 2, to="reach"),
        "reach": {"kind": "reach", "travel_time": travel, "initial_flow": 6, "loss_share": 0.5},
        "town": farm(demand, 1, inflow=1),
    }
    nodes["reach"]["to"] = "town"
    found = run(nodes, 8)
    expect(found, town=demand, farm=1)
    if travel == 2:
        expect(found, gates=[7, 17, 17, 15, 15, 15, 15, 15])


def test_an_order_through_a_reach_keeps_its_rank_and_its_share():
    def nodes(rank):
        return {
            "farm": farm(10, rank, inflow=12, to="reach"),
            "reach": {"kind": "reach", "travel_time": 1, "initial_flow": 0, "to": "town"},
            "town": farm(5, 2),
        }

    for rank, upstream in ((1, 10), (2, 8), (3, 7)):
        expect(run(nodes(rank), 2), farm=upstream, town=[0, 12 - upstream])


def test_no_decision_depends_on_a_later_inflow():
    def flows(later):
        nodes = {
            "lake": dam(20, "gates", inflow=[3, 1, 2, *later]),
            "gates": gate("reach"),
            "reach": {"kind": "reach", "travel_time": 2, "to": "pond"},
            "pond": dam(2, "town", capacity=5, inflow=[1, 2, 0, *later]),
            "town": farm(4),
        }
        return run(nodes, 5).quantities["gates"]["flow"][0]

    dry, wet = flows([0, 0]), flows([30, 30])
    assert dry[:3].tolist() == wet[:3].tolist()
    assert dry[3] > wet[3]


def test_a_licence_runs_out_and_is_renewed_each_year_or_season():
    def supply(**licence):
        return run({"town": farm(10, inflow=20, licences=[licence])}, 15)

    expect(supply(volume=25), town=[10, 10, 5, *[0] * 9, 10, 10, 5])
    expect(supply(volume=15, months=[12, 2]), town=[10, 5, *[10] * 10, 5, 0, 10])


@pytest.mark.parametrize(("rank", "first", "second"), [(1, 2, 4), (2, 5, 1)])
def test_a_shared_licence_goes_by_rank(rank, first, second):
    licence = Licence(volume=21, shared_with=("b",))
    nodes = {
        "a": Irrigation(demand=5, priority=1, inflow=50, to="b", licences=(licence,)),
        "b": farm(10, rank),
    }
    expect(run(nodes, 3), a=[5, first, 0], b=[10, second, 0])


def test_under_another_policy_a_broken_licence_is_a_violation():
    nodes = {"town": farm(10, inflow=20, licences=[{"volume": 25}])}
    assert run(nodes, 4, policy="standard").violations == {"town.licence": 15}


def test_restrictions_deepen_as_the_reservoir_falls_through_its_zones():
    zones = (Zone(top=20, priority=2), Zone(top="50% gross", priority=2))
    cuts = [Restriction(storage="lake", zone=n, share=x) for n, x in ((1, 0.25), (2, 0.75))]
    nodes = {
        "lake": Storage(capacity=100, initial_storage=70, zones=zones, to="town"),
        "town": farm(20, 1, restrictions=cuts),
    }
    expect(run(nodes, 4), town=[20, 15, 15, 5])


@pytest.mark.parametrize(
    ("town", "gates", "causes"),
    [
        (farm(10, 1), 50, {}),
        (farm(40, 1), 50, {"no_water": 10}),
        (farm(40, 1), 12, {"no_water": 10, "capacity": 18}),
        (farm(10, 3), 50, {"senior_claim": 5}),
        (farm(10, 1, max_flow=8), 50, {"capacity": 2}),
        (farm(10, 3, licences=[{"volume": 7}]), 50, {"licence": 3, "senior_claim": 2}),
        (
            farm(10, 1, restrictions=[{"storage": "lake", "zone": 2, "share": 0.6}]),
            50,
            {"restriction": 4},
        ),
    ],
)
def test_the_balance_names_the_cause_of_each_shortage(town, gates, causes):
    nodes = {"lake": dam(30, "gates", [(25, 2), (100, 4)]), "gates": gate("town", gates)}
    row = run(nodes | {"town": town}).balance_frame().set_index("node").loc["town"]
    found = {cause: row.get(f"short_{cause}", 0) for cause in CAUSES}
    assert found == pytest.approx(dict.fromkeys(CAUSES, 0) | causes)
    assert row["deficit"] == pytest.approx(sum(causes.values()))


@pytest.mark.parametrize(
    ("lake", "town", "message"),
    [
        ([(50, 3), (90, 2)], {}, "nodes.lake: .*fills from the bottom"),
        ([(50, 2), (40, 3)], {}, r"nodes.lake: zones\[2\]: top is below"),
        ([(150, 2)], {}, r"zones\[1\]: top is above the capacity"),
        ([], {"sources": ["lak"]}, "nodes.town: sources: .*did you mean 'lake'"),
        ([], {"licences": [{"volume": 1, "shared_with": "lake"}]}, "'lake' is no intake"),
        ([], {"licences": [{"volume": 1, "months": [0, 4]}]}, "from 1 to 12"),
        ([], {"restrictions": [{"storage": "lake", "zone": 1, "share": 1}]}, "has no zone 1"),
        ([], {"restrictions": [{"storage": "town", "zone": 1, "share": 1}]}, "is no storage"),
        ([(9, 1)], {"restrictions": [{"storage": "lake", "zone": 1, "share": 70}]}, "above 1"),
    ],
)
def test_a_claim_that_cannot_work_is_refused(lake, town, message):
    with pytest.raises(InputError, match=message):
        run({"lake": dam(5, "town", lake), "town": farm(1, **town)})


def test_fitted_curves_beat_the_studys_own_and_are_written_as_levels(tmp_path):
    study = load_study("two-rivers")
    result = optimize(study, evaluations=1500, seed=1, aided=False)
    better = (result.objectives < list(study.simulate().objectives.values())).all(axis=1)
    assert better.any()
    solution = result.variables[better][0]
    study.save_rule(solution, tmp_path)
    again = study.simulate(rule=tmp_path / "rule.json", held_back=True)
    assert again.objectives == study.simulate(solution, held_back=True).objectives

    # A study that states the table's levels and shares is the fitted rule.
    table, graph = read_columns(tmp_path / "rule.csv"), study.network.to_networkx()
    assert table["at end of"][:3] == ["31 Jan", "28 Feb", "31 Mar"]

    def monthly(start, **unit):
        heading = next(each for each in table if each.startswith(start))
        return {"monthly": table[heading].tolist(), **unit}

    for name in ("north_dam", "east_dam"):
        graph.nodes[name]["zones"] = [
            {"top": monthly(f"{name}: top of zone {n}", unit="m"), "priority": zone.priority}
            for n, zone in enumerate(study.network[name].zones, start=1)
        ]
    share = monthly("orchards: share supplied in zone 2 of north_dam")
    graph.nodes["orchards"]["restrictions"] = [{"storage": "north_dam", "zone": 2, "share": share}]
    stated = study.replace(nodes=study.network.from_networkx(graph)).simulate()
    assert list(stated.objectives.values()) == pytest.approx(result.objectives[better][0], rel=1e-3)


def test_each_member_of_an_ensemble_is_allocated_as_if_alone():
    inflows = np.random.default_rng(0).uniform(0, 9, (3, 6))

    def supply(inflow, **tables):
        nodes = {
            "lake": dam(5, "gates", [(8, 2)], inflow=inflow),
            "gates": gate("reach"),
            "reach": {"kind": "reach", "travel_time": 1, "to": "town"},
            "town": farm(5, 1, licences=[{"volume": 22}]),
        }
        return run(nodes, 6, **tables).quantities["town"]["flow"]

    together = supply(inflows, ensemble={"kind": "columns"})
    np.testing.assert_allclose(together, np.vstack([supply(each) for each in inflows]))
