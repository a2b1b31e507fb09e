"""Resolves each robot's keys, the [defaults] and any preset into one description."""

import math
import os.path
from collections.abc import Sequence
from typing import Any, NamedTuple

from msgspec.structs import replace

from buavc.scenario.platforms import real_keys
from buavc.scenario.tables import RobotTable, default_name
from buavc.scenario.wording import blaming, listed, shown
from buavc_agents.settings import FleetBounds
from buavc_mechanics.errors import InputError
from buavc_mechanics.geometry.vectors import Matrix, Vector, wrapped
from buavc_mechanics.models import custom
from buavc_mechanics.models.chassis import Chassis, slowest
from buavc_mechanics.models.presets import PRESETS
from buavc_mechanics.models.registry import MODELS, model_of
from buavc_world_sim.settings import RobotSetup

_CHASSIS_KEYS = ("model", "radius", "max_speed", "max_turn_rate")
_AGENT_KEYS = ("method", "delta", "bvc_margin", "filter", "forward_only", "horizon")

Keys = dict[str, Any]


class Robot(NamedTuple):
    setup: RobotSetup
    tuning: Keys  # the fields of `AgentSettings` that the file sets for this robot


def resolve_robots(
    tables: Sequence[RobotTable], defaults: RobotTable, warnings: list[str]
) -> list[Robot]:
    if not tables:
        raise InputError("there are no robots; add a [[robots]] table with a start and a goal")
    with blaming("[defaults]"):
        shared = _expanded(defaults)
    robots = []
    undelayed, unlimited, unturned = [], [], []
    for index, table in enumerate(tables):
        name = table.name or defaults.name or default_name("robots", index)
        with blaming(f"robot {shown(name)}"):
            keys = shared | _expanded(table)
            robot = Robot(_setup(name, keys), _picked(keys, _AGENT_KEYS))
        robots.append(robot)
        if table.hardware and table.model not in (None, model := robot.setup.chassis.model):
            warnings.append(f"robot {shown(name)}: its hardware is driven as a {model} model")
        # A robot that picks its own model is not expected to use the fleet's delay.
        source = table.given() if table.model or table.dynamics else keys
        honoured = model_of(robot.setup.chassis).response_keys
        if "delay" not in honoured and (source.get("delay") or source.get("lag")):
            undelayed.append(shown(name))
        if "max_accel" not in honoured and (table.max_accel or defaults.max_accel):
            unlimited.append(shown(name))
        if "goal_heading" in source and robot.setup.goal_heading is None:
            unturned.append(shown(name))
    if unturned:
        warnings.append(
            f"goal_heading has no effect on {listed(unturned)}: real robots that move sideways"
            " and models with equations keep their heading"
        )
    if undelayed:
        warnings.append(
            f"delay and lag have no effect on the model of {listed(undelayed)};"
            ' use model = "velocity_commanded" to have them counted'
        )
    if unlimited:
        warnings.append(
            f"max_accel has no effect on {listed(unlimited)}: a single integrator obeys at once,"
            " and a model with equations has its own input bounds; remove it, or use"
            ' model = "velocity_commanded"'
        )
    return robots


def fleet_bounds(fleet: Sequence[Chassis]) -> FleetBounds:
    """The worst of each figure, which may each come from a different robot."""
    return FleetBounds(
        max_speed=max(chassis.max_speed for chassis in fleet),
        max_radius=max(chassis.radius for chassis in fleet),
        max_height=max(chassis.height for chassis in fleet),
        brake=slowest([chassis.brake for chassis in fleet]),
        longest_stop=max(chassis.brake.distance(chassis.max_speed) for chassis in fleet),
    )


def _expanded(table: RobotTable) -> Keys:
    """One level's keys with its shorthands spelt out, so that levels can simply be stacked."""
    keys = table.given()
    if table.goal:
        keys["goals"] = (keys.pop("goal"),)
    if table.dynamics and keys.setdefault("model", "custom") != "custom":
        raise InputError(f"dynamics cannot be used with model {shown(table.model)}; remove one")
    if table.preset:
        model, brake = PRESETS[table.preset]
        if "delay" not in MODELS[keys.get("model", model)].response_keys:
            rival = "dynamics" if table.dynamics else f"model {shown(table.model)}"
            raise InputError(f"a preset cannot be used with {rival}; remove one")
        implied = {"model": model, "max_accel": brake.accel, "delay": brake.delay, "lag": brake.lag}
        return implied | keys
    return keys


def _picked(keys: Keys, names: Sequence[str]) -> Keys:
    return {name: keys[name] for name in names if name in keys}


def _cannot_fly(keys: Keys) -> bool:
    if "hardware" in keys:
        try:
            keys["hardware"].platform(3)
        except InputError:
            return True
        return False
    return "model" in keys and 3 not in MODELS[keys["model"]].dims


def _no_yaw(start: Vector) -> str:
    """For those who write a pose, as ROS does."""
    if len(start) == 2:
        return "A third number is a height, not a yaw"
    x, y, yaw = start
    return (
        f"A third number is a height, not a yaw; for a yaw write start = {shown([x, y])} and"
        f" heading = {yaw:g}"
    )


def _setup(name: str, keys: Keys) -> RobotSetup:
    for key, spelling in (("start", "start"), ("goals", "goal")):
        if key not in keys:
            raise InputError(f"{spelling} is missing; add {spelling} = [x, y], or [x, y, z] to fly")
    start: Vector = keys["start"]
    goals: Matrix = keys["goals"]
    if any(len(point) == 3 for point in (start, *goals)) and _cannot_fly(keys):
        raise InputError(f"it cannot fly, so its start and goal are [x, y]. {_no_yaw(start)}")
    for goal in goals:
        if len(goal) != len(start):
            raise InputError(
                f"its start has {len(start)} numbers but its goal {shown(goal)} has {len(goal)};"
                " give both 2 for a ground robot, or 3 for a flyer"
                + (f". {_no_yaw(start)}" if len(start) == 3 else "")
            )
    if "hardware" in keys:
        keys = real_keys(keys)
    facing_goal = math.atan2(goals[0][1] - start[1], goals[0][0] - start[0])
    chassis = _chassis(keys, len(start))
    command = model_of(chassis).command
    turns = command == "drive" or (command != "inputs" and "hardware" not in keys)
    return RobotSetup(
        name=name,
        chassis=chassis,
        start=start,
        goals=goals,
        heading=wrapped(keys.get("heading", facing_goal)),
        goal_heading=keys.get("goal_heading") if turns else None,
        waypoint_tolerance=keys.get("waypoint_tolerance"),
        slowdown=keys.get("body_slowdown", 0.0),
        real="hardware" in keys,
    )


def _chassis(keys: Keys, dim: int) -> Chassis:
    plain = Chassis(**_picked(keys, _CHASSIS_KEYS))
    model = model_of(replace(plain, dim=dim))
    chassis = Chassis(
        **_picked(keys, _CHASSIS_KEYS),
        dim=dim,
        height=keys.get("height") or (2 * plain.radius if dim == 2 else 0.0),
        brake=model.brake(keys),
        dynamics=_dynamics(keys) if model is custom.MODEL else None,
    )
    if model.equations is None:
        return chassis
    from buavc_mechanics.models.dynamics import load_dynamics  # needs CasADi

    # Fitted to trial stops of the model itself, so that neighbours allow for the real one.
    return replace(chassis, brake=load_dynamics(chassis).brake)


def _dynamics(keys: Keys) -> str:
    if "dynamics" not in keys:
        raise InputError('the custom model needs dynamics; add dynamics = "file.py:function"')
    dynamics: str = keys["dynamics"]
    file = dynamics.rpartition(":")[0]
    if not os.path.isfile(file):  # noqa: PTH113 - Path.is_file raises on an overlong name
        raise InputError(
            f"dynamics names {file!r}, which is not a file; paths start at the scenario's folder"
        )
    return dynamics
