"""The hard limits on a robot's next stop. Standing still always keeps to them.

The cell says where the robot should be, and may be empty. These say where it may go.
"""

from collections.abc import Mapping
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from buavc_agents.safety.builder import CellBuilder, Surroundings, joined
from buavc_agents.safety.cell import opened_walls
from buavc_agents.safety.field_of_view import SeenSpace, beside_the_view
from buavc_agents.safety.methods.planes import Planes
from buavc_agents.safety.methods.robust import robust_quantile, wall_quantile
from buavc_agents.safety.movers import mover_planes
from buavc_agents.safety.occlusion import blind_spots
from buavc_agents.safety.scans import unscanned
from buavc_agents.settings import AgentSettings
from buavc_estimation.estimates import View
from buavc_mechanics.command import COMMAND_PERIODS
from buavc_mechanics.geometry.gaussian import variance_along
from buavc_mechanics.geometry.vectors import (
    Array,
    Indices,
    leaning,
    unit_directions,
)
from buavc_mechanics.models.chassis import Brake

_STEEPEST_TILT = 1.5  # which leaves a cone of 67° in which to back away
# Toward where it cannot look a robot may creep, or it could never back away from a wall.
_CREEP, _FASTEST_CREEP = 0.25, 0.3  # share of its speed, and m/s
_LEAST_GIVE = 1e-3  # m


class Pinch(NamedTuple):
    """Walls that stand too close together for their buffers."""

    rows: Indices  # (n,) into the limits
    to_middle: Array  # (n,) m along each one's normal, to the place that oversteps them least


class Limits(NamedTuple):
    """A stop may end at s from the robot if `normals @ s <= room`."""

    normals: Array  # (n, dim) unit vectors
    room: Array  # (n,) m, never negative
    buffers: Array  # (n,) m that uncertainty has already taken from each
    max_speed: float  # m/s
    period: float  # s until the next command
    heading_error: float = 0.0  # m to either side, for each metre that a wheeled robot drives
    pinch: Pinch | None = None
    enforced: bool = True  # if not, there are no planes, and only the speed is limited
    causes: Mapping[str, slice] = MappingProxyType({})  # the rows that each kind of thing gave

    @property
    def blind_behind(self) -> bool:
        """Whether some wide direction is not being watched."""
        return "unwatched" in self.causes or "out of view" in self.causes

    def part(self, cause: str) -> Planes:
        rows = self.causes.get(cause, slice(0))
        return Planes(self.normals[rows], self.room[rows], self.buffers[rows])


class LimitBuilder:
    def __init__(self, settings: AgentSettings, cells: CellBuilder, seen: SeenSpace | None) -> None:
        self._settings, self._cells, self._seen = settings, cells, seen
        self._quantile = robust_quantile(settings.delta, settings.dt)
        self._wall_quantile = wall_quantile(settings.delta, settings.dt)
        fleet = settings.fleet
        self._longest_stop = fleet.longest_stop or fleet.brake.distance(fleet.max_speed)

    def build(
        self, now: float, view: View, around: Surroundings, step: float, speed: float, period: float
    ) -> Limits:
        """`around` is the robust cell for a step of up to `step` m, and `speed` the limit."""
        settings, soft, life = self._settings, around.cell.soft, COMMAND_PERIODS * period
        brake, weakest = settings.chassis.brake, settings.fleet.brake
        mapped = around.mapped
        planes, pinch = _unpinched(around.planes, slice(soft, mapped))
        room = np.maximum(planes.room, 0.0)
        groups = {"cell": [Planes(planes.normals, room, planes.buffers)]}
        if soft:
            groups["neighbor"] = _tilted(planes, soft, step, speed * life + brake.distance(speed))
            if not weakest.instant:
                groups["neighbor"] += self._clear_of_stops(view, around)
            if weakest != brake:
                room[:soft] = self._spared_for_stops(view, around, room[:soft], life)
        unwatched = []
        if view.returns is not None:
            age = max(now - view.returns.captured, 0.0)
            if age or weakest != brake:  # a return may be a robot, which answers as late
                room[mapped:] = self._room_as_if(weakest, room[mapped:], life + age, life)
            unwatched.append(unscanned(view.returns, settings.chassis.dim))
        if settings.field_of_view.narrow and self._seen is None:
            unwatched.append(beside_the_view(view, settings))
        if unwatched and len(normals := np.concatenate(unwatched)):
            creep = min(_CREEP * speed, _FASTEST_CREEP)
            stop = np.full(len(normals), creep * life + brake.distance(creep))
            groups["unwatched"] = [Planes(normals, stop, stop)]
        if view.movers is not None:
            pairs = self._cells.pairs(view.own.position, view.movers.as_captured)
            groups["mover"] = [mover_planes(view.movers, pairs, settings, step, life)]
        if self._seen is not None:
            groups["out of view"] = [self._seen.planes(now, view, around.pairs)]
        if settings.occlusion:
            hidden = blind_spots(view, around, self._cells.field, settings.chassis.radius)
            slowed = self._room_as_if(brake, hidden.room, life + view.age, life)
            groups["hidden"] = [hidden._replace(room=slowed)]
        heading_error = min(self._wall_quantile * view.own.yaw_sigma, 1.0)
        normals, room, buffers, causes = _stacked(groups)
        if around.leeway:
            for rows in (slice(soft), causes["neighbor"], causes.get("hidden", slice(0))):
                room[rows] = np.maximum(room[rows], around.leeway)
        return Limits(normals, room, buffers, speed, period, heading_error, pinch, True, causes)

    def _spared_for_stops(
        self, view: View, around: Surroundings, room: Array, life: float
    ) -> Array:
        """A robot never closes a gap faster than a neighbour with the weakest brake can answer.

        Either it leaves all of that neighbour's stop, or it comes on no faster than one.
        """
        neighbors, directions = view.neighbors, around.pairs.directions
        weakest = self._settings.fleet.brake
        sigmas = np.sqrt(variance_along(directions, neighbors.velocity_covariances))
        closing = self._quantile * sigmas - np.vecdot(directions, neighbors.velocities)
        stops = np.minimum(weakest.distances(closing), self._longest_stop)
        return np.maximum(room - stops / 2, self._room_as_if(weakest, room, life, life))

    def _room_as_if(self, other: Brake, room: Array, reaction: float, life: float) -> Array:
        """What this body needs at the speeds from which `other` would stop in `room` (n,) m."""
        speeds = other.top_speeds(room, reaction)
        return speeds * life + self._settings.chassis.brake.distances(speeds)

    def _clear_of_stops(self, view: View, around: Surroundings) -> list[Planes]:
        """Planes that keep a robot from cutting into the way on which a neighbour must brake."""
        neighbors = view.neighbors
        courses, speeds = unit_directions(neighbors.velocities)
        # A standing neighbour's velocity is all noise, and points nowhere.
        speeds -= np.sqrt(variance_along(courses, neighbors.velocity_covariances))
        stops = np.minimum(self._settings.fleet.brake.distances(speeds), self._longest_stop)
        nearest = np.minimum(-np.vecdot(around.offsets, courses), stops)
        (rows,) = (nearest > 0.0).nonzero()
        if not len(rows):
            return []
        normals, distances = unit_directions((around.offsets + nearest[:, None] * courses)[rows])
        room = around.planes.room[rows] - (around.distances[rows] - distances) / 2
        return [Planes(normals, np.maximum(room, 0.0), around.planes.buffers[rows])]


def _tilted(planes: Planes, soft: int, step: float, travel: float) -> list[Planes]:
    """Eq. (R5): n·s + k‖s⊥‖ ≤ room + k·step, for a `travel` longer than the cell was drawn for.

    With no room at all it is the cone of directions that surely lead away.
    """
    assert planes.tilts is not None
    room, tilts = planes.room[:soft], planes.tilts
    (rows,) = (room <= tilts * max(travel - step, 0.0)).nonzero()
    if not len(rows):
        return []
    room, tilts = room[rows], np.minimum(tilts[rows], _STEEPEST_TILT)
    room = np.where(room > 0.0, room + tilts * step, 0.0)
    # A pyramid of four planes must fit inside the cone.
    tilts *= (planes.normals.shape[1] - 1) ** 0.5
    normals = leaning(planes.normals[rows], tilts)
    sides = len(normals) // len(rows)
    room /= np.hypot(1.0, tilts)
    return [Planes(normals, np.tile(room, sides), np.tile(planes.buffers[rows], sides))]


def _unpinched(planes: Planes, walls: slice) -> tuple[Planes, Pinch | None]:
    """Walls too close for their buffers give up the same share of them, so that the robot can keep
    between them. Every other wall keeps its buffer."""
    normals, room = planes.normals[walls], planes.room[walls]
    if min(room.tolist(), default=0.0) >= 0.0:
        return planes, None
    give, opened = np.maximum(planes.buffers[walls], _LEAST_GIVE), planes.room.copy()
    opened[walls], rows = opened_walls(normals, room, give, normals[:0], room[:0])
    if not rows:
        return planes, None
    pinching = walls.start + np.array(rows)
    return planes._replace(room=opened), Pinch(pinching, opened[pinching])


def _stacked(groups: dict[str, list[Planes]]) -> tuple[Array, Array, Array, dict[str, slice]]:
    every, causes, count = [], {}, 0
    for cause, members in groups.items():
        start = count
        for planes in members:
            every.append(planes)
            count += len(planes.room)
        causes[cause] = slice(start, count)
    return *joined(every)[:3], causes
