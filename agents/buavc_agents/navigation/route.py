"""Guidance along a route around the known obstacles."""

import math
from collections import deque
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from buavc_agents.navigation import tuning
from buavc_agents.navigation.route_roadmap import roadmap_for
from buavc_agents.navigation.route_shape import Route, shaped
from buavc_agents.navigation.route_surfaces import Keepout, Surfaces, surfaces_for
from buavc_agents.navigation.single_file import SingleFile, single_file_for
from buavc_agents.settings import AgentSettings
from buavc_mechanics.geometry.proximity import wall_planes
from buavc_mechanics.geometry.vectors import TINY, Array, length, lengths

_MANY_SAMPLES = 300  # from which it pays to drop those far from the route before looking
_LEGS_PREPARED = 100  # of an itinerary; each takes up to 0.2 s on the largest maps


class Stretch(NamedTuple):
    """The route from where the robot is, for as far as it can see."""

    points: Array  # (n, dim) m
    widths: Array  # (n,) m between the surfaces in a narrow, and infinite elsewhere


class Guidance(NamedTuple):
    waypoint: Array  # (dim,) m, the point to head straight for now
    remaining: float  # m along the route to the goal
    stretch: Stretch | None = None  # None unless it holds a narrow


class Router:
    """Leads one robot to its goal. It knows the map, and nothing of other robots.

    `clearance` is the least distance in metres from the robot's centre to an obstacle or a wall,
    and `comfort` the distance to keep where there is room.
    """

    def __init__(self, settings: AgentSettings, clearance: float, comfort: float) -> None:
        self._settings = settings
        self._clearance, self._comfort = clearance, comfort
        self._jams: deque[list[Keepout]] = deque(maxlen=2 * tuning.HOPELESS)
        self._leg: _Leg | None = None
        self._prepared: list[tuple[list[float], list[float], _Leg]] = []  # with their ends
        self._goal: list[float] = []
        self._surfaces: Surfaces | None = None  # those of the last plan
        self._walls = wall_planes(settings.bounds, settings.chassis.dim, settings.floor)
        self._single_files: dict[tuple[Surfaces, float], SingleFile | None] = {}
        self.mapped = bool(settings.obstacles)

    def prepare(self, ends: Array) -> None:
        """Plan the legs between the points `ends` (n, dim) in turn, and build what any other will
        need. That takes seconds on a large map, and is shared by all like robots in a process."""
        if not self.mapped:
            return
        for start, goal in pairwise(ends[: _LEGS_PREPARED + 1]):
            self._prepared.append((start.tolist(), goal.tolist(), self._plan(start, goal)))
        self._surfaces = surfaces_for(self._settings, self._clearance, ends)
        for radius in (self._settings.chassis.radius, self._settings.fleet.max_radius):
            self.single_file(radius)

    def width_to_pass(self, radius: float) -> float:
        """The metres between walls that this robot needs to pass one of `radius` m."""
        larger = radius - self._settings.chassis.radius
        return tuning.TWO_ABREAST * self._clearance + 2 * larger

    def single_file(self, radius: float) -> SingleFile | None:
        """The map as it is to this robot and one of `radius` m. None on an open field."""
        if self._surfaces is None:
            return None
        # A sensed radius is noisy, and each new value costs a search of the whole map.
        own = self._settings.chassis.radius
        size = own * 1.2 ** round(math.log(max(radius / own, 0.1), 1.2))
        # The shared caches are small, and a process with many kinds of robot would overrun them.
        if (key := (self._surfaces, size)) not in self._single_files:
            roadmap = roadmap_for(self._surfaces, *self._margins(self._surfaces))
            width = self.width_to_pass(size)
            self._single_files[key] = (
                single_file_for(roadmap, width) if len(roadmap.nodes) else None
            )
        return self._single_files[key]

    def spare_room(self, points: Array) -> Array:
        """The metres (n,) beyond the clearance from `points` (n, dim) to an obstacle or a wall."""
        normals, offsets = self._walls
        room: Array = (offsets - points @ normals.T).min(axis=1, initial=math.inf)
        if self._surfaces is not None:
            room = np.minimum(room, self._surfaces.nearest(points[:, : self._surfaces.dim])[0])
        return room - self._clearance

    def guide(self, position: Array, goal: Array) -> Guidance:
        """Where to head from `position` (dim,) for `goal` (dim,); straight there if no route is.

        Call it once a step.
        """
        if not self.mapped:
            return Guidance(goal, length(goal - position))
        place, target = position.tolist(), goal.tolist()
        leg = self._leg
        if leg is None or math.dist(target, self._goal) > leg.goal_slack or not leg.holds(place):
            leg = self._leg = self._take_prepared(place, target) or self._plan(position, goal)
            self._goal = target
        return leg.guide(place, target)

    def avoid(self, jam: list[Keepout]) -> None:
        """Keep `clearance` from these balls too, if there is a way that does.

        Earlier jams are still avoided while a way round them all is left, or a robot would go to
        and fro between two blocked aisles and never try a third.
        """
        self._jams.append(jam)
        self._leg = None

    def forget(self) -> None:
        """Undo every `avoid`."""
        if self._jams:
            self._jams.clear()
            self._leg = None

    def _margins(self, surfaces: Surfaces) -> tuple[float, float]:
        """The clearance and the comfort. No route may slip between the samples of a vast map."""
        clearance = max(self._clearance, 1.5 * surfaces.spacing)
        return clearance, max(self._comfort, 1.1 * clearance)

    def _take_prepared(self, place: list[float], goal: list[float]) -> "_Leg | None":
        for index, (start, end, leg) in enumerate(self._prepared):
            if end == goal and math.dist(start, place) < self._settings.sensing_range:
                del self._prepared[index]
                return leg if not self._jams and leg.holds(place) else None
        return None

    def _plan(self, position: Array, goal: Array) -> "_Leg":
        ends = np.array([position, goal])
        surfaces = self._surfaces = surfaces_for(self._settings, self._clearance, ends)
        if surfaces is None:
            return _Straight(position, goal, math.inf)
        clearance, comfort = self._margins(surfaces)
        chassis, fleet = self._settings.chassis, self._settings.fleet
        narrow = self.width_to_pass(max(chassis.radius, fleet.max_radius))
        start, end = position[: surfaces.dim], goal[: surfaces.dim]
        left, right = room_beside(surfaces, start, end)
        room = min(left, right)
        roomy = room > max(1.2 * comfort, narrow / 2)
        if roomy and not self._jams and left + right > tuning.WIDEST_LANES * comfort:
            return _Straight(start, end, room - comfort)
        path = None
        while self._jams:
            keepouts = [Keepout(at[: surfaces.dim], size) for jam in self._jams for at, size in jam]
            path = roadmap_for(surfaces, clearance, comfort).search(start, end, keepouts)
            if path is not None:
                surfaces = surfaces.with_keepouts(keepouts)
            if path is not None or len(self._jams) == 1:
                break
            newest = self._jams[-1]
            self._jams.clear()
            self._jams.append(newest)
        if path is None and room >= comfort:
            path = np.array([start, end])
        if path is None:
            path = roadmap_for(surfaces, clearance, comfort).search(start, end)
        if path is None and room >= clearance:
            path = np.array([start, end])
        if path is None:
            return _Straight(
                start, end, clearance, steps=round(tuning.LOOK_AGAIN / self._settings.dt)
            )
        route = shaped(path, surfaces, clearance, comfort, narrow)
        return _Follower(route, surfaces, clearance, comfort, self._settings)


def room_beside(surfaces: Surfaces, start: Array, end: Array) -> tuple[float, float]:
    """The distance from a line segment to the obstacles on its left, and to those on its right."""
    offsets, line = surfaces.samples - start, end - start
    distances = _off_line(offsets, line)
    left = offsets[:, :2] @ [-line[1], line[0]] > 0.0
    return distances[left].min(initial=math.inf), distances[~left].min(initial=math.inf)


def _off_line(points: Array, line: Array) -> Array:
    """The distances of `points` (n, dim) from the segment between the origin and `line`."""
    along = np.minimum(np.maximum(points @ (line / (line @ line + TINY)), 0.0), 1.0)
    offsets = points.T - line[:, None] * along  # numpy is slow on rows of two or three
    distances: Array = np.sqrt(sum(offsets * offsets))
    return distances


class _Straight:
    """Straight for the goal, while robot and goal stay within `slack` of the first line."""

    def __init__(self, start: Array, end: Array, slack: float, steps: float = math.inf) -> None:
        self._steps_left = steps
        self._start, self._line, self.goal_slack = start.copy(), end - start, slack
        self._checked, self._spare = start.tolist(), slack

    def holds(self, place: list[float]) -> bool:
        place = place[: len(self._start)]
        if math.dist(place, self._checked) > self._spare:
            aside = _off_line(place - self._start[None], self._line)[0]
            self._checked, self._spare = place, self.goal_slack - aside
        self._steps_left -= 1
        return self._spare > 0.0 and self._steps_left > 0

    def guide(self, place: list[float], goal: list[float]) -> Guidance:
        return Guidance(np.array(goal), math.dist(place, goal))


class _Follower:
    """Along a route, toward the farthest of its next points that is in clear view."""

    def __init__(
        self,
        route: Route,
        surfaces: Surfaces,
        clearance: float,
        comfort: float,
        settings: AgentSettings,
    ) -> None:
        dt, self._notice = settings.dt, math.ceil(settings.sensing_range / (route.step + TINY))
        self.goal_slack = (comfort - clearance) / 2
        self._route, self._surfaces = route, surfaces
        self._clearance, self._comfort = clearance, comfort
        self._points: list[list[float]] = route.points.tolist()
        self._last = len(self._points) - 1
        self._stride = 1.5 * surfaces.spacing
        self._patience = round(tuning.LOOK_AGAIN / dt)
        self._glide = 1.0 - math.exp(-dt / tuning.GLIDE)
        # A chord may cut a bend by a quarter of the room that there is to spare.
        kept = np.minimum(route.room, comfort)
        self._needed = kept - np.maximum((kept - clearance) / 4, surfaces.spacing / 8)
        self._sight = (tuning.LOOK_AHEAD + 4) * self._stride + comfort
        self._nearest, self._farthest, self._aim = 0, 1, math.inf  # indices along the route
        self._stretch: Stretch | None = None
        self._gather(route.points[0])
        self._look(self._points[0])

    def holds(self, place: list[float]) -> bool:
        """Whether the route is still in view."""
        place = place[: self._surfaces.dim]
        self._steps_left -= 1  # one that is pushed aside and held there must look again too
        fresh = self._steps_left > 0 and math.dist(place, self._looked_from) < self._look_again
        return fresh or self._look(place)

    def guide(self, place: list[float], goal: list[float]) -> Guidance:
        # A near waypoint moves on slowly, since each metre of it turns the robot more.
        advance = min(self._farthest - self._aim + 0.1, 1.5 * abs(self._aim - self._nearest) + 1.0)
        self._aim = min(self._aim + self._glide * advance, self._farthest)
        if self._aim == self._last:
            waypoint = goal
        else:
            index, share = int(self._aim), self._aim % 1.0
            pairs = zip(self._points[index], self._points[index + 1], strict=True)
            waypoint = [here + share * (there - here) for here, there in pairs]
        beyond = (self._last - self._aim) * self._route.step
        if len(waypoint) < len(place):  # a flyer on a flat map climbs evenly
            near = math.dist(place[:2], waypoint)
            waypoint.append(place[2] + (goal[2] - place[2]) * near / (near + beyond + TINY))
            beyond = math.hypot(beyond, goal[2] - waypoint[2])
        stretch = self._stretch
        if stretch is not None and len(place) > self._surfaces.dim:
            heights = np.full(len(stretch.points), place[2])
            stretch = stretch._replace(points=np.column_stack((stretch.points, heights)))
        return Guidance(np.array(waypoint), math.dist(place, waypoint) + beyond, stretch)

    def _gather(self, position: Array) -> None:
        self._gathered_at = position.tolist()
        self._nearby = self._surfaces.around(position, self._sight + 6 * self._stride)

    def _look(self, place: list[float]) -> bool:
        self._looked_from, self._look_again = place, self._stride
        self._steps_left = self._patience
        position, route = np.array(place), self._route
        if math.dist(place, self._gathered_at) > 6 * self._stride:
            self._gather(position)
        first = max(self._nearest - tuning.LOOK_BEHIND, 0)
        in_lane = route.lane[self._nearest : self._nearest + tuning.LOOK_AHEAD].any()
        window = slice(
            first, self._nearest + (tuning.LOOK_AHEAD_IN_LANE if in_lane else tuning.LOOK_AHEAD) + 1
        )
        rays = route.points[window] - position
        spans = lengths(rays)
        samples = self._nearby - position
        if len(samples) > _MANY_SAMPLES:
            chord = rays[spans.argmax()]
            band = _off_line(rays, chord).max() + self._comfort
            samples = samples.compress(_off_line(samples, chord) < band, 0)
        here, room = _room_along(rays, spans, samples)
        needed = np.minimum(self._needed[window], here - 1e-3)
        (visible,) = (room >= np.minimum(needed, self._clearance) / 2).nonzero()
        if not len(visible):
            return False
        nearest = int(visible[spans[visible].argmin()])
        if spans[nearest] > 8 * self._stride:
            return False
        needed[nearest:] = np.minimum.accumulate(needed[nearest:])
        (clear,) = ((room >= needed) & (spans < self._sight - self._stride)).nonzero()
        farthest = max(int(clear[-1]), nearest) if len(clear) else nearest
        if spans[farthest] < self._stride:
            farthest = min(farthest + 1, len(spans) - 1)
        self._nearest, self._farthest = first + nearest, first + farthest
        self._aim = min(max(self._aim, self._nearest + 1), self._farthest)
        self._look_again = max(min(1.5 * self._stride, spans[farthest] / 4), self._stride / 4)
        seen = slice(self._nearest, self._nearest + min(self._notice, 2 * tuning.LOOK_AHEAD) + 1)
        stretch = Stretch(route.points[seen], route.widths[seen])
        self._stretch = stretch if stretch.widths.min() < math.inf else None
        return True


_Leg = _Straight | _Follower


def _room_along(rays: Array, spans: Array, samples: Array) -> tuple[float, Array]:
    """The distance to `samples` (m, dim) from the origin, and from each segment `rays` (n, dim)."""
    if not len(samples):
        return math.inf, np.full(len(rays), math.inf)
    squares = np.vecdot(samples, samples)
    along = (rays / (spans[:, None] + TINY)) @ samples.T
    reached = np.maximum(along, 0.0)
    np.minimum(reached, spans[:, None], out=reached)
    along *= 2  # in place, since a flyer has thousands of samples in view
    along -= reached
    along *= reached
    closest = np.subtract(squares, along, out=along).min(axis=1)
    return math.sqrt(squares.min()), np.sqrt(np.maximum(closest, 0.0))
