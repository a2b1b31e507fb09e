"""Flowing through waypoints, skipping those that stay blocked, and facing a way at the end."""

import math

import numpy as np
import pytest

from buavc.output.terminal import print_outcome
from buavc_mechanics.command import BRAKE
from buavc_mechanics.geometry.vectors import wrapped
from tests.support import MODELS, scenario, watched

ARC = [[3 * math.sin(a), 3 - 3 * math.cos(a)] for a in np.linspace(0, math.pi / 2, 7)[1:]]
CORNERS = [[2, 0], [2, 2], [0, 2], [0, 4]]


def lone(goals, **keys):
    robots = [{"start": [0, 0], "goals": goals, "max_speed": 1.0, **keys}]
    result, frames = watched(scenario(robots, sensing={"range": 8}))
    path = np.array([frame.truth.positions[0, :2] for frame in frames])
    misses = np.linalg.norm(path[:, None] - goals, axis=2).min(axis=0)
    assert result.succeeded and not result.per_robot[0].skipped
    return result.completion_time, misses


@pytest.mark.parametrize("model", ["double_integrator", "delayed_drive", "velocity_commanded"])
def test_a_curve_of_waypoints_takes_little_longer_than_a_straight_line(model):
    curved, misses = lone(ARC, **MODELS[model])
    assert curved < 1.25 * lone([[1.5 * math.pi, 0]], **MODELS[model])[0]
    assert misses.max() < 0.22


def test_a_wider_tolerance_cuts_corners_but_not_the_last_goal():
    exact, exact_misses = lone(CORNERS, preset="ardurover")
    loose, misses = lone(CORNERS, preset="ardurover", waypoint_tolerance=0.6)
    assert exact_misses.max() < 0.22 and loose < 0.8 * exact
    assert misses[:-1].max() < 0.6 and misses[-1] <= 0.1


def test_a_fast_robot_visits_waypoints_between_two_ticks():
    assert lone([[0.25 * k, 0] for k in range(1, 25)], max_speed=4.0)[0] < 2.5


@pytest.mark.parametrize("model", ["single_integrator", "differential_drive"])
def test_a_waypoint_under_a_dead_robot_is_skipped_and_reported(model, capsys, tmp_path):
    visitor = {"start": [-2, 0], "goals": [[0, 0], [0, 0], [2, 0], [2, 1]], "model": model}
    dead = {"name": "dead", "start": [0, 0], "goal": [0, 0]}
    loaded = scenario([visitor, dead], faults=[{"kind": "kill", "robot": "dead", "at": 0}])
    result, frames = watched(loaded)
    robot = result.per_robot[0]
    assert robot.arrived and not result.collided and robot.skipped == ((0, 0),)
    assert min(math.dist(frame.truth.positions[0, :2], (2, 0)) for frame in frames) < 0.22
    details = {step.report.decision.detail for frame in frames for step in frame.steps}
    assert "skipped the blocked waypoint [0.0, 0.0]" in details
    print_outcome(result, tmp_path)
    assert "r0 its waypoint [0.0, 0.0]" in capsys.readouterr().out


@pytest.mark.slow
def test_a_waypoint_behind_a_dead_robot_in_a_blind_aisle_is_skipped():
    walls = [{"vertices": [[0, y], [3, y]]} for y in (-0.45, 0.45)]
    robots = [{"start": [-2, 0], "goals": [[2.6, 0], [-2, 1]]}, {"start": [1, 0], "goal": [1, 0]}]
    world = {"bounds": [[-3, -2], [3, 2]], "duration": 150}
    faults = [{"kind": "kill", "robot": "r1", "at": 0}]
    robot = watched(scenario(robots, world=world, obstacles=walls, faults=faults))[0].per_robot[0]
    assert robot.arrived and robot.skipped == ((2.6, 0),)


@pytest.mark.parametrize(
    ("keys", "heading"),
    [
        ({"model": "differential_drive"}, -3.1),
        ({"model": "differential_drive", "method": "paper"}, 1.57),
        ({"preset": "ardurover"}, 1.57),
        ({"preset": "ardurover"}, -3.1),
        ({"model": "single_integrator"}, -3.1),
        ({"model": "double_integrator"}, 1.57),
        ({"preset": "px4", "start": [0, 0, 1], "goal": [1, 0, 1]}, -3.1),
    ],
)
def test_a_robot_faces_its_goal_heading_and_then_stands(keys, heading):
    robots = [{"start": [0, 0], "goal": [1, 0], "goal_heading": heading, **keys}]
    result, frames = watched(scenario(robots))
    assert result.succeeded and abs(wrapped(frames[-1].truth.yaws[0] - heading)) <= 0.06
    robots.append({"start": [30, 0], "goal": [90, 0]})  # which keeps the run going
    world = {"duration": result.elapsed + 8, "process_sigma": 0.002}
    last = [
        frame.steps[0].report.decision
        for frame in watched(scenario(robots, world=world))[1][-31:-1]
    ]
    assert {decision.state for decision in last} == {"arrived"}
    assert np.mean([decision.command == BRAKE for decision in last]) > 0.9


def test_a_goal_heading_that_cannot_be_honoured_is_named():
    robot = {"model": "quadrotor", "start": [0, 0, 1], "goal": [1, 0, 1], "goal_heading": 1}
    (warning,) = scenario([robot]).warnings
    assert "goal_heading has no effect" in warning and "r0" in warning
