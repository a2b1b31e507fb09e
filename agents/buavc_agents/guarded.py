"""What every step shares: its time, its observation, the safety filter and the safe actions."""

import math
from abc import ABC, abstractmethod

import numpy as np

from buavc_agents.explain import explain
from buavc_agents.methods import Method, check_memory, method_of
from buavc_agents.readings import checked_readings
from buavc_agents.safety.builder import Surroundings
from buavc_agents.safety.core import SafetyCore
from buavc_agents.safety.limits import Limits
from buavc_agents.safety.speed_limit import LoopMonitor
from buavc_agents.safety.stopping.check import StopCheck
from buavc_agents.settings import AgentSettings
from buavc_bus.messages import Belief, Decision, Observation, State
from buavc_estimation.estimates import View
from buavc_estimation.perception import FILTERS, Perception, Priors
from buavc_estimation.yielding import YieldMonitor
from buavc_mechanics.command import BRAKE, Command
from buavc_mechanics.errors import InputError
from buavc_mechanics.geometry.vectors import Array
from buavc_mechanics.models.registry import model_of


class Guarded(ABC):
    """A subclass says, in `_steer`, what the robot would like to do."""

    _looks = True  # it turns a narrow view to where that is needed

    def __init__(self, settings: AgentSettings, method: Method, stop_check: StopCheck) -> None:
        check_memory(settings)
        self._settings, self._method = settings, method
        self._safety = SafetyCore(settings, method.planes, method.guarded, stop_check, self._looks)
        turns = settings.field_of_view.narrow or settings.goal_heading is not None
        self._needs_yaw = stop_check.needs_yaw or turns
        self._loop = LoopMonitor(settings.dt)
        self._stepped = False
        self._has_lidar = settings.lidar_range is not None
        self._forget()

    def belief(self) -> Belief | None:
        """What the last step believed. None if it braked before building a cell."""
        return None if self._basis is None else explain(*self._basis)

    @abstractmethod
    def _steer(self, view: View, age: float, period: float) -> Decision:
        """Decide from data that is `age` s old, for a command that must last `period` s."""

    def _forget(self) -> None:
        settings = self._settings
        self._perception = make_perception(settings)
        self._yielding = YieldMonitor(settings.chassis, settings.fleet.max_speed)
        self._now = 0.0
        self._newest = self._located = -math.inf  # capture times: any reading, and a good own one
        self._scanned = -math.inf if self._has_lidar else math.inf
        self._basis: tuple[View, Surroundings, Limits, Array] | None = None

    def _step(self, observation: Observation | None, now: float | None) -> Decision:
        """A step in a loop that is not ours, and may come late."""
        if now is None:
            now = self._now + self._settings.dt  # a frozen sensor must not freeze the time too
            if observation is not None and self._newest < observation.time < math.inf:
                now = observation.time
        period = self._settings.dt
        if self._stepped and math.isfinite(now):
            period = self._loop.period(now, now - self._now)
        self._stepped = self._stepped or math.isfinite(now)
        return self._decide(observation, now, period, stopped=False)

    def _decide(
        self, observation: Observation | None, now: float, period: float, stopped: bool
    ) -> Decision:
        self._basis = None
        if not math.isfinite(now):
            return self._brake("invalid input", None, "the time is not finite")
        if now < self._now - self._settings.dt and self._newest > -math.inf:
            self._forget()  # the clock stepped back, so nothing remembered can be dated
        self._now = now
        try:
            if observation is not None:
                self._observe(observation)
        except InputError as error:
            return self._brake("stopped" if stopped else "invalid input", None, str(error))
        captured = min(self._located, self._scanned)
        age = max(now - captured, 0.0) if captured > -math.inf else None
        if stopped:
            return self._brake("stopped", age)
        what = "usable scan" if self._scanned < self._located else "observation"
        if age is None:
            return self._brake("holding", None, f"no {what} yet")
        if age > self._safety.speed_limit.hold_after:
            return self._brake("holding", age, f"the newest {what} is too old")
        try:
            return self._steer(self._view(), age, period)
        except (ArithmeticError, ValueError) as error:  # LinAlgError, or a command with a NaN
            self._forget()
            return self._brake("solver failed", age, str(error))

    def _observe(self, observation: Observation) -> None:
        settings = self._settings
        readings = checked_readings(observation, settings.chassis.dim, len(settings.obstacles))
        if readings.time > self._now + settings.dt:
            raise InputError("the observation's time is in the future")
        if readings.own.yaw is None and self._needs_yaw:
            raise InputError(
                "this robot's model, view or goal_heading needs its yaw in each observation"
            )
        if readings.time <= self._newest + 1e-6:
            return
        try:
            accepted = self._perception.update(readings)
        except (ArithmeticError, ValueError):
            self._forget()
            raise InputError("the observation's covariances are degenerate") from None
        self._newest = readings.time
        if accepted:
            self._located = readings.time
        if len(observation.scans) and not self._has_lidar:
            self._has_lidar, self._scanned = True, -math.inf
        if readings.scans:
            self._scanned = readings.time - max(scan.age for scan in readings.scans)

    def _view(self) -> View:
        """Those who are said not to make way are only movers; those who show it are both."""
        view = self._perception.view(self._now)
        neighbors = view.as_captured
        if not (self._method.guarded and neighbors.ids):
            return view
        self._yielding.update(self._newest, view.own, neighbors)
        suspects, labelled = self._yielding.suspects, neighbors.unyielding
        if not (suspects or labelled):
            return view
        rows = range(len(neighbors.ids))
        movers = [row for row in rows if row in labelled or neighbors.ids[row] in suspects]
        others = view.of([row for row in rows if row not in labelled])
        return others._replace(movers=view.of(movers) if movers else None)

    def _send(self, command: Command, view: View, limits: Limits) -> Command:
        """The only way to the body."""
        command, control = self._safety.check(self._now, command, view.own, limits)
        self._perception.note_command(self._now, control)
        return command

    def _slowed_by(self, age: float, period: float) -> str | None:
        """Why the robot is slowed, if it is. Old data needs no more words than the state's."""
        if period > self._settings.dt:
            return f"the loop is late: a step took {period:.3g} s, not {self._settings.dt:g} s"
        return "" if age > self._safety.speed_limit.slow_after else None

    def _brake(self, state: State, age: float | None, detail: str = "") -> Decision:
        self._basis = None
        self._note_brake()
        return Decision(BRAKE, state, 0, age, None, detail)

    def _note_brake(self) -> None:
        self._perception.note_command(self._now, self._safety.brake(self._now).control)


def make_perception(settings: AgentSettings) -> Perception:
    if settings.filter not in FILTERS:
        raise InputError(f"filter must be one of {', '.join(FILTERS)}, not {settings.filter!r}")
    anchors = np.array([obstacle.anchor for obstacle in settings.obstacles]).reshape(-1, 3)
    # An acceleration is worked out from the velocity, so that one's error goes into the motion.
    coasts = model_of(settings.chassis).command == "acceleration" and method_of(settings).guarded
    priors = Priors(
        chassis=settings.chassis,
        dt=settings.dt,
        process_sigma=settings.process_sigma,
        neighbor_speed=settings.fleet.max_speed,
        sensing_range=settings.sensing_range,
        anchors=anchors[:, : settings.chassis.dim].copy(),
        map_sigma=settings.map_sigma,
        own_bias=settings.own_bias,
        neighbor_bias=settings.neighbor_bias,
        field_of_view=settings.field_of_view,
        occlusion=settings.occlusion,
        relative=settings.relative or settings.lidar_range is not None,
        coasting=settings.dt * coasts,
    )
    return FILTERS[settings.filter](priors)
