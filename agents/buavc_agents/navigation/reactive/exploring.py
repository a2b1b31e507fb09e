"""Finds a way through what scans have shown, and another when that turns out to be shut."""

import math

import numpy as np
from scipy.spatial import cKDTree

from buavc_agents.navigation.reactive import tuning
from buavc_agents.navigation.reactive.grid_route import Needs, plan
from buavc_agents.navigation.reactive.scan_map import ScanMap
from buavc_agents.safety.scans import scan_margin
from buavc_agents.settings import AgentSettings
from buavc_estimation.estimates import Returns, View
from buavc_mechanics.geometry.proximity import shared_field
from buavc_mechanics.geometry.shapes import footprint
from buavc_mechanics.geometry.vectors import TINY, Array, length, lengths, shortened

_AIMS = 10  # points of the path that a robot tries to head straight for


class Exploring:
    """Plans are small enough to be made within a step, so no step waits for one."""

    def __init__(self, settings: AgentSettings) -> None:
        chassis = settings.chassis
        self._settings, self._size = settings, 2 * chassis.radius
        self._map = ScanMap(chassis.radius)
        parts = shared_field(settings.obstacles, 2, 0.0, chassis.height or self._size).parts
        self._edges = _edges([footprint(part, 12) for part in parts], settings)
        self._path: Array | None = None
        self._planned_gaps: Array = np.empty(0)
        self._near: Array = np.empty((0, 2))
        self._aims: Array = np.empty((0, 2))
        self._needed: Array = np.empty(0)
        self._goal: Array | None = None
        self._looked = self._planned = -math.inf
        self._rested: tuple[float, Array] = (-math.inf, np.zeros(2))  # since when, and where
        self._dead_ends: list[tuple[float, Array]] = []  # until when, and where

    def aim(self, now: float, view: View, goal: Array, proposed: Array) -> Array | None:
        """Where (dim,) m to head instead of for `proposed`, if something is in the way."""
        assert view.returns is not None
        position = view.own.position
        if goal is not self._goal:
            self._goal, self._path, self._looked = goal, None, -math.inf
        if now - self._looked > tuning.MAP_EVERY - 1e-6:
            if now - self._looked > 2 * (tuning.MAP_EVERY + self._settings.dt):
                self._rested = now, position[:2]  # it was stopped or holding, which is no stall
            self._looked = now
            self._map.update(view, view.returns)
            self._review(now, position[:2], goal[:2], proposed[:2], self._needs(view.returns))
        if self._path is None:
            return None
        clear = _gaps(position[:2], self._aims, self._near) >= self._needed
        clear[(lengths(self._aims - position[:2]) > self._size / 2).argmax()] = True
        chosen = self._aims[clear.nonzero()[0][-1]]
        share = length(chosen - position[:2]) / (length(goal[:2] - position[:2]) + TINY)
        return np.concatenate((chosen, position[2:] + min(share, 1.0) * (goal[2:] - position[2:])))

    def _needs(self, returns: Returns) -> Needs:
        settings = self._settings
        margin = scan_margin(settings, returns) + returns.sigma
        least = (max(settings.chassis.radius, returns.blind_discs[:, -1].max()) + margin) * (
            1 + returns.spacing / 2
        )
        return Needs(least, least + tuning.SCAN_COMFORT * self._size)

    def _review(self, now: float, here: Array, goal: Array, proposed: Array, needs: Needs) -> None:
        points = np.concatenate((self._map.points, self._marks(now, here, goal)))
        # With a map, the straight line means nothing until the robot has had to leave its route.
        routed = bool(self._settings.obstacles) and self._path is None
        way = proposed - here if routed else goal - here
        reach = min(length(goal - here), 2 * self._size if routed else tuning.PLAN_REACH)
        end = here + way * (reach / (length(way) + TINY))
        if not routed:
            points = np.concatenate((points, self._mapped(here, needs)))
        ends = [lengths(points - place).min(initial=math.inf) for place in (here, end)]
        wanted = needs.least if routed else min(needs.comfort, *ends) - tuning.SAME_GAP * self._size
        if _gaps(here, end[None], points)[0] >= wanted or length(goal - here) < self._size:
            self._path = None
            return
        if routed:
            points = np.concatenate((points, self._mapped(here, needs)))
        tree = cKDTree(points, balanced_tree=False)
        if self._outdated(now, here, tree, needs):
            self._replan(now, here, goal, tree, needs)
        assert self._path is not None
        along = np.cumsum(lengths(np.diff(self._path, axis=0, prepend=here[None])))
        wished = np.linspace(0.1, 1, _AIMS) ** 1.5 * tuning.AIM_WITHIN * self._size
        wished += self._settings.chassis.max_speed * tuning.MAP_EVERY * np.linspace(0, 1, _AIMS)
        rows = np.minimum(along.searchsorted(wished), len(along) - 1)
        # A short cut may be as tight as the path is up to there, and no tighter.
        gaps = np.minimum(np.minimum.accumulate(self._planned_gaps), needs.comfort)
        self._aims, self._needed = self._path[rows], gaps[rows] - tuning.SAME_GAP * self._size
        self._near = points[lengths(points - here) < wished[-1] + needs.comfort]

    def _outdated(self, now: float, here: Array, tree: cKDTree, needs: Needs) -> bool:
        """Also drops the part of the path that lies behind."""
        if self._path is None or now - self._planned > tuning.REPLAN_EVERY:
            return True
        distances = lengths(self._path - here)
        passed = int(distances.argmin())
        self._path, self._planned_gaps = self._path[passed:], self._planned_gaps[passed:]
        gaps = tree.query(self._path)[0]
        expected = np.minimum(self._planned_gaps, (needs.least + needs.comfort) / 2)
        narrowed = gaps < expected - 2 * tuning.SAME_GAP * self._size
        return bool(distances[passed] > self._size or narrowed.any() or len(self._path) < 3)

    def _replan(self, now: float, here: Array, goal: Array, tree: cKDTree, needs: Needs) -> None:
        ends = np.array([here, here + shortened(goal - here, tuning.PLAN_REACH)])
        seen = tree.data[lengths(tree.data - here) < 1.5 * tuning.PLAN_REACH]
        margin = tuning.PLAN_MARGIN * self._size
        # A small box gives a fine grid; only if that has no way does it take in all that is known.
        for corners, spare in ((ends, margin), (np.vstack((ends, seen)), 2 * needs.comfort)):
            box = np.array([corners.min(axis=0) - spare, corners.max(axis=0) + spare])
            if self._settings.bounds is not None:
                box = np.clip(box, *np.array(self._settings.bounds)[:, :2])
            self._path, is_open = plan(tree, here, goal, box, needs)
            if is_open:
                break
        assert self._path is not None
        self._planned, self._planned_gaps = now, tree.query(self._path)[0]

    def _marks(self, now: float, here: Array, goal: Array) -> Array:
        """Places (n, 2) where the robot could not get on, although they looked open."""
        since, place = self._rested
        if self._path is None or length(here - place) > self._size / 4:
            self._rested = now, here
        elif now - since > tuning.STALLED_AFTER:
            self._rested = now, here
            ahead = self._path[(lengths(self._path - here) > 0.75 * self._size).argmax()]
            if length(ahead - goal) > self._size:
                self._dead_ends.append((now + tuning.SHUT_FOR, ahead))
        self._dead_ends = [mark for mark in self._dead_ends if mark[0] > now]
        return np.reshape([place for _, place in self._dead_ends], (-1, 2))

    def _mapped(self, here: Array, needs: Needs) -> Array:
        """Points (n, 2) along the mapped outlines within reach of a plan."""
        starts, sides = self._edges
        if not len(starts):
            return starts
        shares = np.vecdot(here - starts, sides) / (np.vecdot(sides, sides) + TINY)
        spans = 1.5 * tuning.PLAN_REACH / (lengths(sides) + TINY)
        first, last = np.clip(shares - spans, 0, 1), np.clip(shares + spans, 0, 1)
        near = lengths(starts + np.clip(shares, 0, 1)[:, None] * sides - here)
        counts = np.ceil((last - first) * lengths(sides) / (needs.least / 2)).astype(np.intp) + 1
        counts[near > 1.5 * tuning.PLAN_REACH] = 0
        rows = np.repeat(np.arange(len(counts)), counts)
        steps = (np.arange(len(rows)) - (np.cumsum(counts) - counts)[rows]) / counts[rows]
        along = first[rows] + steps * (last - first)[rows]
        mapped: Array = starts[rows] + along[:, None] * sides[rows]
        return mapped


def _edges(outlines: list[Array], settings: AgentSettings) -> tuple[Array, Array]:
    """The starts (n, 2) and the vectors (n, 2) of the outlines' and the walls' edges."""
    if settings.bounds is not None:
        (left, bottom, *_), (right, top, *_) = settings.bounds
        outlines.append(np.array([(left, bottom), (right, bottom), (right, top), (left, top)]))
    starts = np.concatenate([np.empty((0, 2)), *outlines])
    ends = np.concatenate([np.empty((0, 2)), *(np.roll(each, -1, axis=0) for each in outlines)])
    return starts, ends - starts


def _gaps(start: Array, ends: Array, points: Array) -> Array:
    """The least distance (m,) from `points` (n, 2) to the line from `start` to each of `ends`."""
    offsets, ways = points - start, ends - start
    squares, products = np.vecdot(ways, ways)[:, None] + TINY, ways @ offsets.T
    shares = np.clip(products / squares, 0.0, 1.0)
    misses = np.vecdot(offsets, offsets) - shares * (2 * products - shares * squares)
    gaps: Array = np.sqrt(np.abs(misses.min(axis=1, initial=1e12)))
    return gaps
