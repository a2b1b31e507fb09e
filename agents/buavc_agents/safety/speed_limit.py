"""How fast a robot may go, given how far it sees, how old its data is and how late its loop."""

import math
from collections import deque

import numpy as np

from buavc_agents.safety.methods.robust import blind_gap, robust_quantile
from buavc_agents.settings import AgentSettings
from buavc_estimation.estimates import View
from buavc_mechanics.command import COMMAND_PERIODS

_LONGEST_BLIND = 1.0  # s
_CRAWL = 0.25  # share of its speed that a robot keeps just before it holds
_LATENESS_MEMORY = 10.0  # s
_AGE_MEMORY = 3.0  # s for which speed is planned as if the data were as old again
_WAVER = 1.02  # by which the limit may fall as a clock jitters


class SpeedLimit:
    def __init__(self, settings: AgentSettings) -> None:
        self._settings = settings
        self._quantile = robust_quantile(settings.delta, settings.dt)
        chassis, fleet = settings.chassis, settings.fleet
        upright = (chassis.height + fleet.max_height) / 2 if chassis.dim == 3 else 0.0
        contact = chassis.radius + fleet.max_radius  # the farthest apart that two centres touch
        if upright:
            ball = max(chassis.radius, fleet.max_radius)
            contact = math.hypot(contact, upright + ball)
        self.free_range = self.detected_at = settings.sensing_range - contact  # m of gap
        self.detected_at -= float(blind_gap(settings, np.array(contact)))  # it must stop outside
        if settings.lidar_range is not None:
            self.free_range = max(self.free_range, settings.lidar_range - chassis.radius)
        # Hold before two robots that were just out of each other's range could have met.
        meeting = self.free_range / (chassis.max_speed + fleet.max_speed)
        self.hold_after = max(min(meeting, _LONGEST_BLIND), 3 * settings.dt)
        self.slow_after = self.hold_after / 2
        self._ages: deque[tuple[float, float]] = deque()  # times and ages, the greatest first

    def for_range(self, now: float, view: View, age: float, period: float) -> float:
        """The limit in m/s. A robot just out of range keeps to it too, so each stop fits in its
        half. The data is `age` s old."""
        chassis, ages = self._settings.chassis, self._ages
        free = self.detected_at
        if not view.relative:
            free -= self._quantile * math.sqrt(abs(sum(view.own.covariance.diagonal().tolist())))
        if view.returns is not None:  # a planar scan shows a flyer nothing above or below
            scanned = view.returns.farthest - chassis.radius
            free = min(free, scanned) if chassis.dim == 3 and view.returns.sweeps else scanned
        room = free / 2

        def limit(blind: float) -> float:
            reaction = COMMAND_PERIODS * period + blind
            return min(chassis.max_speed, chassis.brake.top_speed(room, reaction))

        while ages and not 0.0 <= now - ages[0][0] < _AGE_MEMORY:
            ages.popleft()
        planned_for = ages[0][1] if ages else age
        while ages and ages[-1][1] <= age:
            ages.pop()
        ages.append((now, age))
        # Older data than was planned for: slowing down would not give back the room already used.
        if age > planned_for and _WAVER * limit(age) < limit(planned_for):
            return 0.0
        return limit(ages[0][1])

    def for_lateness(self, age: float, period: float) -> float:
        """The share of its speed that a robot keeps with data `age` s old, at steps of `period`."""
        share = self._settings.dt / period
        if age > self.slow_after:
            share *= 1 - (1 - _CRAWL) * (age / self.slow_after - 1)
        return share


class LoopMonitor:
    """Tells how long the next command must be expected to act, from how late the last ones were."""

    def __init__(self, dt: float) -> None:
        self._dt = dt
        self._late: deque[tuple[float, float]] = deque()  # the time and the interval of late steps

    def period(self, now: float, interval: float) -> float:
        """Note a step `interval` s after the last. One late step counts once, and two count on."""
        while self._late and not 0.0 <= now - self._late[0][0] < _LATENESS_MEMORY:
            self._late.popleft()
        period = self._dt
        if interval > COMMAND_PERIODS * self._dt + 1e-9:
            self._late.append((now, interval))
            period = interval
        if len(self._late) > 1:
            period = max(period, sorted(late for _, late in self._late)[-2])
        return period
