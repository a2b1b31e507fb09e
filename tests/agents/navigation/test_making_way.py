"""Single file: what the map says of it, and whole runs in which robots must take turns."""

import math

import numpy as np
import pytest

from buavc import Agent
from buavc.drivers.simulation import simulate
from buavc_agents.navigation import route, route_roadmap
from buavc_agents.navigation.route import Router
from tests.support import scenario


def boxes(*sides):
    return [{"vertices": [[a, b], [c, b], [c, d], [a, d]]} for a, b, c, d in sides]


def floor(bounds, *sides):
    return {"world": {"bounds": bounds, "duration": 200}, "obstacles": boxes(*sides)}


def trips(*stops, **keys):
    return [{"start": start, "goals": goals, **keys} for start, *goals in stops]


BRIDGE = floor([[-7, -3], [7, 3]], (-4, 0.5, 4, 3), (-4, -3, 4, -0.5))
DEAD_END = floor([[-4, -3], [6, 3]], (0, 0.45, 6, 3), (0, -3, 6, -0.45))
TEE = floor([[-5, -5], [5, 0.45]], (-5, -5, -0.45, -0.45), (0.45, -5, 5, -0.45))
BAY = floor([[-6, -0.45], [6, 1.4]], (-6, 0.45, 1.5, 1.4), (2.5, 0.45, 6, 1.4))
BEND = floor([[-7, -0.55], [0.55, 4]], (-4, 0.55, -0.55, 4))
CORNER = floor([[-5, 0], [13, 7]], (0, 1, 9, 7))


@pytest.mark.parametrize(
    ("tables", "point", "hub"),
    [
        (BRIDGE, (-1, 0), (-4.4, 0)),
        (BRIDGE, (1, 0), (4.4, 0)),
        (BRIDGE, (6, 2), (6, 2)),
        (DEAD_END, (5.5, 0), (-0.4, 0)),
        (TEE, (-4, 0), (0, 0)),
        (BAY, (-4, 0), (2, 0)),
        (BEND, (0, 0), (-4.3, 0)),  # a bend bulges, but is no place to pass
    ],
)
def test_the_map_tells_the_way_to_the_nearest_passing_place(tables, point, hub):
    settings = scenario(trips((point, point)), **tables).agents[0]
    router = Router(settings, 0.28, 0.5)
    router.prepare(np.array([point], dtype=float))
    way_out = router.single_file(0.2).way_out(np.array(point, dtype=float))
    assert math.dist(way_out.hub, hub) < 0.4
    assert way_out.depth == pytest.approx(math.dist(point, hub), abs=0.5)


def test_a_robot_that_must_back_the_long_way_finds_the_other_end():
    router = Router(scenario(trips(((1, 0), (2, 0))), **BRIDGE).agents[0], 0.28, 0.5)
    router.prepare(np.zeros((1, 2)))
    way_out = router.single_file(0.2).way_out(np.array([1.0, 0.0]), np.array([1.6, 0.0]))
    assert way_out.hub[0] < -4 and way_out.outward[0] < -0.9


@pytest.mark.parametrize("keys", [{}, {"preset": "ardurover"}])
def test_every_leg_of_a_patrol_is_planned_before_the_first_step(monkeypatch, keys):
    robot = {"start": [-1.5, 0], "goals": [[1.5, 0], [-1.5, 0], [1.5, 0]], **keys}
    patrol = scenario([robot], obstacles=[{"center": [0, 0], "radius": 0.5}])
    agent = Agent(patrol.agents[0])
    monkeypatch.delattr(route.Router, "_plan")
    monkeypatch.delattr(route_roadmap, "Roadmap")
    assert simulate(patrol, 0, make_agent=lambda _: agent).succeeded


TWO_WAY = [((6 * side, y), (-6 * side, y)) for side in (1, -1) for y in (-1, 0, 1)]
LEAVING = [((x, 0.5), (0.9 * k - 4, 5.5)) for k, x in enumerate((1.5, 2.3, 4.5, 7.5))]
ENTERING = [((-1 - 0.4 * k, 1.5 + 0.9 * k), (12, 4 - 0.8 * k)) for k in range(5)]
SLOW = pytest.mark.slow


@pytest.mark.parametrize(
    ("tables", "stops", "deadline"),
    [
        pytest.param(BAY, [((-5, 0), (5, 0)), ((5, 0), (-5, 0))], 60, id="a passing bay"),
        pytest.param(TEE, [((-4, 0), (4, 0)), ((4, 0), (-4, 0))], 50, id="a side arm"),
        pytest.param(BRIDGE, [((-1, 0), (1.5, 0)), ((0, 0), (-2, 0))], 80, id="wrong order"),
        pytest.param(BRIDGE, TWO_WAY, 110, id="three each way", marks=SLOW),
        pytest.param(CORNER, LEAVING + ENTERING, 110, id="a crowded mouth", marks=SLOW),
        pytest.param(
            BRIDGE,
            [((-6, 0), (6, 0)), ((-2, 0), (-2, 0)), ((2.5, 0), (2.5, 0))],
            110,
            id="parked in the aisle",
            marks=SLOW,
        ),
        pytest.param(
            DEAD_END,
            [((-3, 0), (5.5, 0), (-3, 0)), ((3, 0), (3, 0))],
            120,
            id="parked before the shelf",
            marks=SLOW,
        ),
    ],
)
def test_robots_take_turns(tables, stops, deadline):
    result = simulate(scenario(trips(*stops, model="differential_drive"), **tables))
    assert result.succeeded and result.completion_time < deadline
    assert not any(robot.skipped for robot in result.per_robot)


@pytest.mark.parametrize("seed", [0, pytest.param(1, marks=SLOW), pytest.param(2, marks=SLOW)])
def test_one_that_has_left_its_place_in_an_aisle_does_not_go_back_in_ahead_of_the_asker(seed):
    aisle = floor([[-14, 0], [5, 6]], (-11, 1, 0, 2), (-11, 2, -10, 6))
    result = simulate(scenario(trips(((2, 3), (-12.5, 2)), ((-2.5, 0.5),) * 2), **aisle), seed)
    assert result.succeeded and result.completion_time < 80  # each vain round takes 25 s more


@SLOW
def test_bodies_that_cannot_stop_at_once_fill_a_tight_ring():
    ring = [
        (2.2 * math.cos(k * math.tau / 24), 2.2 * math.sin(k * math.tau / 24)) for k in range(24)
    ]
    robots = trips(*(((x, y), (-x, -y)) for x, y in ring), model="double_integrator", max_speed=1)
    assert simulate(scenario(robots, world={"duration": 120})).succeeded


@SLOW
def test_the_deeper_robot_backs_out_when_a_dead_one_blocks_the_others_retreat():
    robots = trips(((-2.2, 0), (6, 0)), ((0.2, 0), (-6, 0)), ((-3.2, 0), (-3.2, 0)))
    result = simulate(scenario(robots, faults=[{"kind": "kill", "robot": "r2", "at": 0}], **BRIDGE))
    assert not result.collided and result.per_robot[0].arrived
