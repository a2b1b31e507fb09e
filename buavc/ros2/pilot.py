"""The node's step: from what it has heard to a twist. It has no I/O and no clock."""

import math
from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np
from msgspec.structs import replace

from buavc.ros2.frames import Frames, frame_name, from_messages, xyz
from buavc.ros2.parameters import Configuration
from buavc.ros2.senses import Missing, Sensed, Senses, stamp
from buavc_agents.agent import Agent
from buavc_agents.command_guard import CommandGuard
from buavc_agents.control.facing import Facing
from buavc_agents.settings import AgentSettings
from buavc_bus.messages import Belief, Decision, Observation, State, Tick
from buavc_mechanics.errors import InputError
from buavc_mechanics.geometry.vectors import Array, clamped, length, rotation, wrapped
from buavc_mechanics.models.chassis import heading_tolerance
from buavc_mechanics.models.registry import model_of

_JUMP = 0.3  # m or rad, beyond twice what the robot's limits explain


class Twist(NamedTuple):
    """In the body's level frame (REP 103)."""

    linear: tuple[float, ...] = (0.0, 0.0, 0.0)  # m/s ahead, to the left and up
    turn_rate: float = 0.0  # rad/s


class Outcome(NamedTuple):
    decision: Decision
    twist: Twist = Twist()
    idle: bool = False  # nothing is asked of the robot
    waiting: bool = False  # and nothing else is wrong


class Pilot(ABC):
    """Give its `senses` their messages and `hear` the input, and call `step` every `dt` seconds."""

    _core: Agent | CommandGuard

    def __init__(self, configuration: Configuration) -> None:
        self._options, self._robot = configuration.options, configuration.robot
        self._wheeled = model_of(self._robot.chassis).wheeled
        self.senses = Senses(configuration)
        self.sensed: Sensed | None = None  # the last that was whole
        self._now = -math.inf
        # Only a scan tells its range. Any will do to load now what routes through scans need.
        scans = any(source.type == "scan" for source in configuration.sources.values())
        self._begin(replace(self._robot, lidar_range=self._robot.sensing_range if scans else None))

    def step(self, now: float) -> Outcome:
        """Never raises for what was heard: the twist is then zero, and the decision says why."""
        if now < self._now - 1e-3:
            self._restart()
        self._now, observation = now, None
        try:
            sensed = self._sense(now)
            observation = sensed.observation
            return self._steer(sensed, now)
        except (Missing, InputError) as cause:
            state: State = "holding" if isinstance(cause, Missing) else "invalid input"
            braking, idle = self._brake(observation, now), not self._asked(now)
            # Readings that the filters refuse should show before anyone asks the robot to move.
            refused = observation is not None and braking.state != "moving" and braking.detail
            decision = replace(braking, state=state, detail=refused or str(cause))
            return Outcome(
                decision, Twist(), idle, idle and observation is not None and not refused
            )

    def belief(self) -> Belief | None:
        return self._core.belief()

    @abstractmethod
    def hear(self, message: Any, now: float) -> None: ...

    @abstractmethod
    def _asked(self, now: float) -> bool:
        """Whether anything is asked of the robot."""

    @abstractmethod
    def _begin(self, settings: AgentSettings) -> None: ...

    @abstractmethod
    def _steer(self, sensed: Sensed, now: float) -> Outcome: ...

    @abstractmethod
    def _brake(self, observation: Observation | None, now: float) -> Decision:
        """The filters must know of every command, also of those that they did not choose."""

    def _restart(self) -> None:
        self.senses.clear()
        self.sensed = None

    def _sense(self, now: float) -> Sensed:
        sensed = self.senses.sensed(now)
        if self.sensed is None:
            reach = min((scan.range_max for scan in sensed.observation.scans), default=None)
            self._begin(replace(self._robot, lidar_range=self._robot.lidar_range or reach))
        elif self._jumped(self.sensed, sensed):
            self._restart()  # a scan from before the jump cannot be placed after it
            raise Missing("the odometry jumped")
        self.sensed = sensed
        return sensed

    def _jumped(self, before: Sensed, after: Sensed) -> bool:
        old, new, chassis = before.observation, after.observation, self._robot.chassis
        twice = 2 * abs(new.time - old.time)
        noise = 6 * math.sqrt(new.own.covariance[0][0])
        moved = math.dist(old.own.position, new.own.position) - noise - twice * chassis.max_speed
        turn_rate = max(chassis.max_turn_rate, abs(after.turn_rate))
        turned = abs(wrapped((new.own.yaw or 0.0) - (old.own.yaw or 0.0))) - twice * turn_rate
        return before.frame != after.frame or max(moved, turned) > _JUMP

    def _axes(self, sensed: Sensed, now: float, turn_rate: float) -> Array:
        """The body's level axes (3, 3) halfway through a command that turns it at `turn_rate`."""
        turned = sensed.turn_rate * (now - sensed.observation.time) + turn_rate * self._robot.dt / 2
        return rotation((sensed.observation.own.yaw or 0.0) + turned, 3)

    def _twist(self, decision: Decision, sensed: Sensed, now: float, turn_rate: float) -> Twist:
        """`turn_rate` is for a robot that can move sideways."""
        if not (values := decision.command.values):
            return Twist(turn_rate=decision.command.turn_rate)
        if self._wheeled:
            return Twist((values[0], 0.0, 0.0), values[1])
        velocity = np.array((*values, 0.0)[:3]) @ self._axes(sensed, now, turn_rate)
        return Twist(tuple(velocity.tolist()), turn_rate)


class VelocityPilot(Pilot):
    """Guards the twists of a joystick or a planner."""

    _core: CommandGuard
    _wanted: Any = None
    _since = -math.inf

    def hear(self, message: Any, now: float) -> None:
        """Takes a Twist or a TwistStamped. A stamp of zero says nothing of its age."""
        self._wanted, self._since = message, now
        if hasattr(message, "header"):
            self._wanted, self._since = message.twist, min(stamp(message) or now, now)

    def _asked(self, now: float) -> bool:
        return 0.0 <= now - self._since <= self._options.cmd_vel_timeout

    def _begin(self, settings: AgentSettings) -> None:
        self._core = CommandGuard(settings)

    def _restart(self) -> None:
        super()._restart()
        self._since = -math.inf

    def _steer(self, sensed: Sensed, now: float) -> Outcome:
        if not self._asked(now):
            timeout = self._options.cmd_vel_timeout
            raise Missing(f"no input command from the last {timeout:g} s")
        linear, turn_rate = xyz(self._wanted.linear), self._wanted.angular.z
        if not math.hypot(*linear, turn_rate) < 1e6:
            raise InputError("the input command is not finite")
        desired, chassis = np.array((linear[0], turn_rate)), self._robot.chassis
        if not self._wheeled:
            turn_rate = clamped(turn_rate, chassis.max_turn_rate)
            desired = (self._axes(sensed, now, turn_rate) @ linear)[: chassis.dim]
        decision = self._core.step(sensed.observation, now, desired)
        return Outcome(decision, self._twist(decision, sensed, now, turn_rate))

    def _brake(self, observation: Observation | None, now: float) -> Decision:
        return self._core.step(observation, now, None)


class _PoseAgent(Agent):
    def head_for(self, goal: Array, heading: float | None) -> None:
        self.set_goals([goal])
        self._facing = Facing(replace(self._settings, goal_heading=heading))


class GoalPilot(Pilot):
    """Drives to a pose. `frames` must hear /tf and /tf_static, for one in another frame."""

    _core: _PoseAgent
    _aim: tuple[Array, float] | None  # the goal's position and yaw in the odometry's frame

    def __init__(self, configuration: Configuration) -> None:
        super().__init__(configuration)
        self.frames = Frames()
        self._goal: Any = None

    def hear(self, message: Any, now: float) -> None:
        """Takes a PoseStamped. One whose position is NaN takes the goal away."""
        self._goal = None if math.isnan(message.pose.position.x) else message
        self._aim = None

    def _asked(self, now: float) -> bool:
        return self._goal is not None

    def _begin(self, settings: AgentSettings) -> None:
        self._core = _PoseAgent(settings)
        self._aim = None

    def _steer(self, sensed: Sensed, now: float) -> Outcome:
        self._place_goal(sensed)
        decision = self._core.step(sensed.observation, now)
        twist = self._twist(decision, sensed, now, decision.command.turn_rate)
        return Outcome(decision, twist, idle=decision.state == "arrived" and twist == Twist())

    def _place_goal(self, sensed: Sensed) -> None:
        """Anew whenever a localiser has moved its frame by enough to matter."""
        if self._goal is None:
            raise Missing("no goal")
        frame, pose = frame_name(self._goal.header.frame_id) or sensed.frame, self._goal.pose
        if self.senses.frames.find(frame, sensed.base) is not None:
            raise InputError(f"the goal's frame {frame!r} moves with the robot")
        if (origin := self.frames.find(frame, sensed.frame)) is None:
            raise Missing(f"no transform joins {sensed.frame!r} to the goal's frame {frame!r}")
        place = origin.of(from_messages(pose.position, pose.orientation, "the goal"))
        goal, robot = place.origin[: self._robot.chassis.dim], self._robot
        if (
            self._aim is None
            or length(goal - self._aim[0]) > robot.goal_tolerance / 2
            or abs(wrapped(place.yaw - self._aim[1])) > heading_tolerance(0.0)
        ):
            posed = self._options.use_goal_orientation
            self._core.head_for(goal, place.yaw if posed else robot.goal_heading)
            self._aim = goal, place.yaw

    def _brake(self, observation: Observation | None, now: float) -> Decision:
        return self._core.take(Tick(now, observation, stopped=True))
