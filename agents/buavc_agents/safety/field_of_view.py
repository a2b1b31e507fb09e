"""With a narrow view, a robot moves along a bearing only as far as its last look there allows."""

import math

import numpy as np

from buavc_agents.safety.methods.planes import Pairs, Planes
from buavc_agents.safety.methods.robust import blind_gap, standoff
from buavc_agents.settings import AgentSettings
from buavc_estimation.estimates import View
from buavc_mechanics.geometry.vectors import TINY, Array, unit_vector

_BEARINGS = 48
_SHARE = 0.38  # of a gap; two that each took a half could just touch
_DRIFT = 0.25  # share of the fleet's top speed at which an unwatched gap is taken to shrink
_SPREAD = 0.5  # rad to either side of where it can be, for the robot's own motion
_REMEMBERED = 6.0  # s
_LATELY = 12.0  # s, after which a look counts for nothing
_STEEP = math.radians(60)  # of the planes that hold a flyer's climb and descent


class SeenSpace:
    """`free_range` is the gap in metres at which a neighbour comes into range. No look shows the
    blind zone, so that gap and every other ends at its edge."""

    def __init__(self, settings: AgentSettings, free_range: float) -> None:
        chassis, half_angle = settings.chassis, settings.field_of_view.angle / 2
        self._settings, self._speed = settings, settings.fleet.max_speed
        self._free = free_range
        self._least_gap = min(float(standoff(settings, np.array(2 * chassis.radius))), free_range)
        self._edge = math.cos(half_angle)
        angles = np.arange(_BEARINGS) * math.tau / _BEARINGS
        level = np.column_stack((np.cos(angles), np.sin(angles), 0 * angles))
        self._normals = self._bearings = level[:, :2].copy()
        if chassis.dim == 3:
            slant, rise = level * math.cos(_STEEP), np.array([0, 0, math.sin(_STEEP)])
            self._normals = np.concatenate((level, slant + rise, slant - rise))
            self._bearings = np.tile(self._bearings, (3, 1))
        self._place: Array | None = None  # (dim,) m, from where it last looked
        self._advances = np.zeros(len(self._normals))  # m along each since it last looked that way
        self._times = np.full(len(self._normals), -math.inf)  # s, of that look
        self._last_seen: dict[int, tuple[float, complex, float]] = {}  # when, where, and its size

    def planes(self, now: float, view: View, pairs: Pairs) -> Planes:
        """Eq. (R7), for each bearing that is out of view. `pairs` are the neighbours."""
        assert view.looked_from is not None
        place, _, _, yaw, *_ = view.looked_from
        hidden = self._bearings.dot((math.cos(yaw), math.sin(yaw))) < self._edge
        if self._place is not None:  # going back earns nothing: it is no longer the same place
            self._advances += np.maximum(self._normals.dot(place - self._place), 0.0)
        self._place, self._advances[~hidden], self._times[~hidden] = place, 0.0, now - view.age
        normals, ages = self._normals[hidden], now - self._times[hidden]
        gaps, nearest = self._to_remembered(now, view, pairs, self._bearings[hidden])
        gaps = np.where(ages < _REMEMBERED, gaps, 0.0)  # whom that look showed is forgotten
        # Whoever sees the robot keeps its distance, unless it is known to be nearer than that.
        gaps = np.maximum(np.minimum(gaps, self._free - _DRIFT * self._speed * ages), nearest)
        room = _SHARE * gaps
        room -= self._advances[hidden] + np.maximum(normals.dot(view.own.position - place), 0.0)
        room = np.where((ages >= 0.0) & (ages < _LATELY), np.maximum(room, 0.0), 0.0)
        return Planes(normals, room, np.full(len(room), self._free))

    def _to_remembered(
        self, now: float, view: View, pairs: Pairs, bearings: Array
    ) -> tuple[Array | float, Array | float]:
        """Along each of `bearings` (n, 2): the least gap in m that anyone who was seen lately can
        have closed to, and the least that they are trusted to keep."""
        here, seen = complex(*view.own.position[:2].tolist()), view.as_captured
        memory = {
            k: last for k, last in self._last_seen.items() if 0 <= now - last[0] < _REMEMBERED
        }
        reaches = pairs.contact + blind_gap(self._settings, pairs.contact)
        for row in np.flatnonzero(seen.unseen_for == 0.0).tolist():
            offset = complex(*(pairs.directions[row, :2] * pairs.distances[row]).tolist())
            # A flyer's height above the other counts as if that were smaller.
            size = reaches[row] - pairs.distances[row] + abs(offset)
            memory[seen.ids[row]] = now - view.age, here + offset, size
        self._last_seen = memory
        if not memory:
            return math.inf, self._least_gap
        times, places, sizes = map(np.array, zip(*memory.values(), strict=True))
        offsets, drifts = places - here + TINY, _DRIFT * self._speed * (now - times)
        distances = np.abs(offsets)
        cosines = bearings.dot((offsets.real, offsets.imag)) / distances
        along = cosines >= np.cos(np.minimum(_SPREAD + drifts / distances, math.pi))
        gaps = np.where(along, distances - sizes, math.inf)
        return (gaps - drifts).min(axis=1), gaps.min(axis=1, initial=self._least_gap)


def beside_the_view(view: View, settings: AgentSettings) -> Array:
    """Normals (3, dim) whose planes leave only the middle of the view. They are for a robot that
    cannot choose where it looks."""
    edge = min(math.pi / 2 + 0.35 * settings.field_of_view.angle, math.pi)
    normals = np.zeros((3, settings.chassis.dim))
    normals[:, :2] = [unit_vector(view.own.yaw + turn) for turn in (-edge, edge, math.pi)]
    return normals
