"""Early, smooth passing on the right.

A fan of velocities is scored against the neighbours' predicted paths. Whenever the straight one
is threatened, the preferred direction turns right, and since everyone does the same, lanes and
roundabouts form. Velocities here are in units of top speed, so time is in metres of travel.
"""

import math

import numpy as np

from buavc_agents.navigation import tuning
from buavc_agents.safety.builder import Surroundings
from buavc_agents.settings import AgentSettings
from buavc_mechanics.geometry.vectors import TINY, Array, length

_FULL_SPEED_BEARINGS = (0, 8, 17, 27, 38, 50, 64, 80, 98, 120, 150)
_EASY_BEARINGS = (0, 25, 55, 90, 135, 180)
_CLIMBS = ((0, 20), (0, 45), (0, 80), (-30, 25), (30, 25), (-65, 35), (65, 35))  # bearing, pitch


def _fan(dim: int) -> Array:
    """Candidates (k, dim) as forward, left, up. Row 0 is straight on; right comes before left."""
    polar = [
        (speed, side * bearing, 0)
        for speed, bearings in ((1.0, _FULL_SPEED_BEARINGS), (0.8, _EASY_BEARINGS))
        for bearing in bearings
        for side in ((-1, 1) if bearing % 180 else (1,))
    ]
    if dim == 3:
        polar += [(1.0, bearing, side * pitch) for bearing, pitch in _CLIMBS for side in (1, -1)]
    speeds, bearings, pitches = np.array([*polar, (0.0, 0, 0)]).T
    bearings, pitches = np.radians(bearings), np.radians(pitches)
    level = np.cos(pitches)
    directions = np.column_stack(
        (level * np.cos(bearings), level * np.sin(bearings), np.sin(pitches))
    )
    fan: Array = (speeds[:, None] * directions)[:, :dim].copy()
    return fan


def frame_along(forward: Array) -> Array:
    """Rows forward, left and, in 3D, up. Two robots that meet head-on get opposite lefts."""
    if len(forward) == 2:
        x, y = forward.tolist()
        return np.array(((x, y), (-y, x)))
    x, y, z = forward.tolist()
    a, b, c = (-y, x, 0.0) if math.hypot(x, y) > 0.3 else (0.0, -z, y)  # climbing: about x instead
    size = math.hypot(a, b, c)
    a, b, c = a / size, b / size, c / size
    return np.array(((x, y, z), (a, b, c), (y * c - z * b, z * a - x * c, x * b - y * a)))


class Passing:
    def __init__(self, settings: AgentSettings) -> None:
        chassis = settings.chassis
        self._size = 2 * chassis.radius
        self._speed = chassis.max_speed
        # A robot that needs room to change its velocity must look that much further ahead.
        self._inertia = chassis.brake.distance(chassis.max_speed)
        self._wall_notice = tuning.WALL_NOTICE * self._size + self._inertia
        self._wall_reach = self._wall_notice + tuning.WALL_COMFORT * self._size
        self._fan = _fan(chassis.dim)
        self._effort = tuning.STEADINESS * np.vecdot(self._fan, self._fan)
        self._pull = 2 * tuning.STEADINESS * self._fan
        mirrored = self._fan * (1 + tuning.RECIPROCITY)
        self._mirrored, self._doubled = mirrored, -2.0 * mirrored
        self._mirrored_squares = np.vecdot(mirrored, mirrored)[:, None] + 1e-9
        self._rise = settings.dt / (settings.dt + tuning.TURN_TIME)
        # A body that answers late must see a turn through, or it dithers and never leaves the line.
        response = chassis.brake.delay + chassis.brake.lag
        self._fade = settings.dt / (settings.dt + tuning.TURN_TIME + response)
        self._threat = 0.0
        self._last: Array = np.zeros(chassis.dim)

    def choose(
        self, way: Array, remaining: float, around: Surroundings, velocities: Array, caution: float
    ) -> Array:
        """The velocity (dim,), as a share of top speed, for a waypoint at `way` (dim,) m from here.

        `remaining` m are left to the goal. `velocities` (n, dim) m/s are the neighbours', and a
        `caution` of 0 ignores them.
        """
        distance = length(way) + 1e-9
        forward = way / distance
        if not (caution and len(velocities)):
            self._threat, self._last = 0.0, forward
            return forward
        frame = frame_along(forward)
        danger = self._danger(around, velocities, frame, remaining)
        threat = -math.expm1(-tuning.ALARM * danger.item(0))
        self._threat += (self._rise if threat > self._threat else self._fade) * (
            threat - self._threat
        )
        if self._threat < 0.01:
            self._last = forward
            return forward
        turn = self._threat * min(distance / self._size / tuning.ARC, tuning.WIDEST_TURN)
        # Leaning against the flow, a robot is neither funnelled into a crowd nor swept along by it.
        nearness = (tuning.FLOW_RADIUS * self._size / (around.distances + TINY)) ** 3
        flow = nearness.dot(velocities) / (self._speed * (1 + sum(nearness.tolist())))
        preferred = frame.dot(self._last - flow * (tuning.LEAN / tuning.STEADINESS)).tolist()
        preferred[0] += math.cos(turn) / tuning.STEADINESS
        preferred[1] -= math.sin(turn) / tuning.STEADINESS
        costs = danger * (caution * tuning.CAUTION) + self._effort - self._pull.dot(preferred)
        if min(around.planes.room[len(velocities) :].tolist(), default=math.inf) < self._wall_reach:
            costs += self._wall_costs(around, frame)
        chosen: Array = self._fan[costs.argmin()].dot(frame)
        self._last = chosen
        return chosen

    def _danger(
        self, around: Surroundings, velocities: Array, frame: Array, remaining: float
    ) -> Array:
        """For each candidate, how deep and how soon it cuts into the neighbours' comfort zones."""
        size, distances = self._size, around.distances
        offsets = around.offsets.dot(frame.T)
        weights = 1.0 - tuning.FROM_THE_RIGHT * offsets[:, 1] / (distances + TINY)
        # One ahead is expected to keep to its own right, which is this robot's left if it comes on.
        offsets[:, 1] += np.maximum(offsets[:, 0], 0.0) * (
            tuning.KEEP_RIGHT * size / (distances + TINY)
        )
        others = (velocities / self._speed + tuning.RECIPROCITY * self._last).dot(frame.T)
        closing = self._mirrored.dot(offsets.T) - np.vecdot(offsets, others)
        squares = self._doubled.dot(others.T) + np.vecdot(others, others) + self._mirrored_squares
        soonest = min(tuning.SOONEST_APPROACH * size, remaining)
        latest = min(tuning.LATEST_APPROACH * remaining + self._inertia, remaining)
        moments = np.minimum(np.maximum(closing / squares, soonest), latest)
        zones = around.keep_out + tuning.COMFORT * size
        zones *= zones
        # Squared zone less squared miss distance, at the moment of closest approach.
        depths = (zones - np.vecdot(offsets, offsets)) + moments * (
            closing + closing - moments * squares
        )
        scale = size + self._inertia / 2
        danger: Array = (np.maximum(depths, 0.0) / (moments + tuning.URGENCY * scale)).dot(
            weights * scale / zones
        )
        return danger

    def _wall_costs(self, around: Surroundings, frame: Array) -> Array:
        """The cost of nearing an obstacle or a wall faster than the route itself does."""
        soft = around.cell.soft
        normals = frame.dot(around.cell.normals[soft:].T)
        spare = around.planes.room[soft:] - tuning.WALL_COMFORT * self._size
        allowed = np.maximum(spare / self._wall_notice, normals[0])
        excess = normals.T.dot(self._fan.T) - allowed[:, None]
        costs: Array = tuning.WALL_WEIGHT * np.maximum.reduce(excess, initial=0.0)
        return costs
