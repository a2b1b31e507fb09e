"""A robot that sees only ahead."""

import math

import numpy as np
import pytest

import buavc
from benchmarks import sensors
from buavc import Agent, Detection, Observation, Pose, SafetyFilter
from tests.support import MODELS, scenario, watched

CAMERA, COV = {"field_of_view": 1.15, "range": 4}, np.eye(2) * 1e-4
CONVERGING = [{"start": [-2, 0], "goal": [2, 0]}, {"start": [0, -2], "goal": [0, 2]}]


@pytest.mark.parametrize("model", ["differential_drive", "single_integrator", "double_integrator"])
def test_two_that_converge_outside_each_others_views_look_and_pass(model):
    defaults = MODELS[model] | {"max_speed": 0.8}
    assert buavc.run({"robots": CONVERGING, "defaults": defaults, "sensing": CAMERA}).succeeded


def test_told_nothing_of_their_narrow_views_they_collide():
    from msgspec.structs import replace

    from buavc.drivers.simulation import simulate

    defaults = {"model": "differential_drive", "max_speed": 0.8}
    unaware = scenario(CONVERGING, defaults=defaults, sensing={"range": 4}).agents
    loaded = scenario(CONVERGING, defaults=defaults, sensing=CAMERA)
    assert simulate(replace(loaded, agents=unaware)).collided


@pytest.mark.parametrize("model", ["differential_drive", "delayed_drive", "velocity_commanded"])
def test_a_robot_has_looked_to_both_sides_before_it_moves(model):
    robot = {"start": [0, 0], "goal": [3, 0], "heading": 0} | MODELS[model]
    result, frames = watched(scenario([robot], sensing=CAMERA, world={"process_sigma": 0}))
    faced = []
    for frame in frames[:60]:
        faced.append(frame.truth.yaws[0])
        if np.linalg.norm(velocity := frame.truth.velocities[0]) > 0.1:
            for bearing in math.atan2(velocity[1], velocity[0]) + np.linspace(-1.3, 1.3, 9):
                assert np.cos(bearing - np.array(faced)).max() > math.cos(1.15 / 2 + 0.15)
    assert result.succeeded and frames[59].truth.positions[0, 0] > 0.3


def test_the_filter_lets_a_robot_drive_into_its_view_and_only_creep_elsewhere():
    seen = Observation(0.0, Pose((0, 0), COV, yaw=0.0))
    ahead, back = (
        SafetyFilter(model="differential_drive", sensing=CAMERA).step(seen, desired=(speed, 0.0))
        for speed in (0.4, -0.4)
    )
    assert ahead.state == "moving" and -0.15 < back.command.values[0] < -0.05
    assert back.detail == "limited by space that it cannot see"


def test_robots_that_look_away_stay_out_of_each_others_blind_zones():
    outcome = sensors.swap(sensors.CONDITIONS["blind-zone"], seed=1024)
    assert outcome.arrived == 1 and outcome.least_gap > 0.9 - 2 * 0.2


@pytest.mark.parametrize("seed", range(2))
def test_a_person_who_stands_is_not_lost_in_the_blind_zone(seed):
    scenario = {
        "sensing": {"range": 6, "blind_range": 0.9},
        "robots": [{"start": [0, 0], "goal": [4, 0], "max_speed": 0.5}],
        "bystanders": [{"start": [2, 0], "radius": 0.25}],
    }
    assert buavc.run(scenario, seed).succeeded


def test_a_person_who_walks_into_the_blind_zone_stays_in_the_way():
    guard, place = SafetyFilter(max_speed=1, sensing={"blind_range": 0.9, "range": 6}), np.zeros(2)
    for step in range(60):
        person = np.array([max(3 - 0.12 * step, 0.8), 0.0])
        seen = [Detection(person, COV, 0.25, id=0, cooperative=False)] * bool(person[0] > 0.9)
        observation = Observation(step / 10, Pose(place, COV), seen)
        place = place + 0.1 * np.array(
            guard.step(observation, desired=(float(step > 30), 0)).command.values
        )
    assert np.linalg.norm(person - place) > 0.6


def tracked(sensing, yaws, seen_at):
    """The ids in the belief of a robot that turns through `yaws`, and sees a neighbour at first."""
    agent = Agent(scenario([{"start": [0, 0], "goal": [0, 0]}], sensing=sensing).agents[0])
    for step, yaw in enumerate(yaws):
        others = [Detection(seen_at[step], COV, 0.2, id=3)] if step < len(seen_at) else []
        agent.step(Observation(step / 10, Pose((0, 0), COV, yaw=yaw), others))
    return agent.belief().neighbor_ids


def test_one_who_has_left_the_view_is_remembered_until_its_place_is_seen_empty():
    away, there = [0] * 3 + [2] * 50, [(1.5, 0)] * 3
    assert tracked(CAMERA, away, there) == (3,)
    assert tracked(CAMERA, away + [0] * 5, there) == tracked({"range": 4}, away, there) == ()


def test_one_in_the_blind_zone_is_remembered():
    approach = [(1.2 - 0.04 * step, 0) for step in range(8)]
    assert tracked(CAMERA | {"blind_range": 0.9}, [0] * 150, approach) == (3,)


@pytest.mark.slow
@pytest.mark.parametrize("condition", sensors.CONDITIONS)
def test_a_fleet_swaps_with_real_sensors_in_a_world_that_is_not_the_simulators(condition):
    outcome = sensors.swap(sensors.CONDITIONS[condition], seed=1)
    assert outcome.least_gap > 0.0 and outcome.arrived == 1.0
