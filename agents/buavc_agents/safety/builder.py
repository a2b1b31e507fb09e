"""Builds one robot's cell from what it believes, by the method that it was given."""

import math
from typing import NamedTuple

import numpy as np

from buavc_agents.safety.cell import Cell
from buavc_agents.safety.methods.planes import Pairs, PlaneRule, Planes
from buavc_agents.safety.methods.robust import own_drift
from buavc_agents.safety.scans import scan_margin, scan_planes
from buavc_agents.settings import AgentSettings
from buavc_estimation.estimates import Neighbors, View
from buavc_mechanics.geometry.contact import as_balls
from buavc_mechanics.geometry.proximity import Nearby, shared_field, wall_planes
from buavc_mechanics.geometry.vectors import Array, lengths, unit_directions


class Surroundings(NamedTuple):
    """A cell, and what the limits, navigation and reports need to know about its planes."""

    cell: Cell  # its rows are the neighbours, then `nearby`, the walls, and the scans'
    planes: Planes  # the same rows, measured from the robot
    pairs: Pairs  # the neighbours, as those planes take them
    offsets: Array  # (n, dim) m to where the neighbours are predicted, as if all were balls
    distances: Array  # (n,) m, the lengths of those
    nearby: Nearby
    clearance: float | None  # m, the smallest estimated gap
    mapped: int  # how many rows come before the scans'
    leeway: float = 0.0  # m of any neighbour's gap with which to get off a wall

    @property
    def scanned(self) -> int:
        """How many rows come from scans."""
        return len(self.planes.room) - self.mapped

    @property
    def keep_out(self) -> Array:
        """(n,) m from each neighbour's centre at which the robot has no room left."""
        return self.pairs.distances - 2.0 * self.planes.room[: len(self.distances)]


class CellBuilder:
    """With no `rule`, the cell is all of space."""

    def __init__(self, settings: AgentSettings, rule: type[PlaneRule] | None) -> None:
        self._settings = settings
        self._chassis = chassis = settings.chassis
        ceiling = chassis.height or 2 * chassis.radius
        self.field = shared_field(settings.obstacles, chassis.dim, settings.sensing_range, ceiling)
        self._walls = wall_planes(settings.bounds, chassis.dim, settings.floor)
        self._drift = own_drift(settings)
        self._rule = None if rule is None else rule(settings, self.field)

    def build(self, view: View, step: float) -> Surroundings:
        """The cell for a step of up to `step` metres."""
        position, radius, rule = view.own.position, self._chassis.radius, self._rule
        offsets = self._offsets(position, view.neighbors)
        if rule is None or rule.predicts or not view.age:
            pairs = Pairs(*unit_directions(offsets), view.neighbors.radii + radius)
            distances = pairs.distances
        else:
            pairs = self.pairs(position, view.as_captured)
            distances = lengths(offsets)
        nearby = self.field.near(position, view.obstacles.shifts, view.obstacles.largest_shift)
        wall_normals, to_walls = self._walls
        if len(to_walls):
            to_walls = to_walls - wall_normals.dot(position)
        gaps = [
            *(distances - view.neighbors.radii).tolist(),
            *nearby.distances.tolist(),
            *to_walls.tolist(),
        ]
        groups = []
        if rule is not None and len(offsets):
            groups.append(rule.to_neighbors(view, pairs, step))
        if rule is not None and len(nearby.parts):
            groups.append(rule.to_obstacles(view, nearby))
        if rule is not None and len(to_walls):
            groups.append(rule.to_walls(view, wall_normals, to_walls))
        if view.movers is not None:
            _, apart, contact = self.pairs(position, view.movers.neighbors)
            gaps += (apart - contact + radius).tolist()
        mapped = sum(len(group.room) for group in groups)
        if rule is not None and (returns := view.returns) is not None and len(returns.points):
            margin = scan_margin(self._settings, returns)
            groups.append(scan_planes(returns, position, radius, margin))
            spokes = returns.points - position
            gaps.append(math.sqrt(np.vecdot(spokes, spokes).min()))
        planes = joined(groups) if groups else Planes(offsets[:0], distances[:0], distances[:0])
        soft = 0 if rule is None else len(offsets)
        leeway = 0.0 if planes.tilts is None else self._leeway(planes, pairs, mapped)
        cell = _placed(planes, pairs, position, soft, leeway)
        clearance = min(gaps) - radius if gaps else None
        return Surroundings(
            cell, planes, pairs, offsets, distances, nearby, clearance, mapped, leeway
        )

    def pairs(self, position: Array, others: Neighbors) -> Pairs:
        directions, distances = unit_directions(self._offsets(position, others))
        return Pairs(directions, distances, others.radii + self._chassis.radius)

    def _leeway(self, planes: Planes, pairs: Pairs, mapped: int) -> float:
        """A robot that is hemmed in would only brake, while gusts carry it into a wall. Once half
        of that wall's buffer is gone, it may answer them, with an eighth of the least gap."""
        soft = len(pairs.distances)
        room = planes.room[soft:mapped]
        if (
            min(room.tolist(), default=0.0) >= 0.0
            or (2 * room > -planes.buffers[soft:mapped]).all()
        ):
            return 0.0
        least_gap = float((pairs.distances - pairs.contact).min())
        return max(min(1.5 * math.sqrt(self._drift), least_gap / 8), 0.0)

    def _offsets(self, position: Array, neighbors: Neighbors) -> Array:
        offsets, chassis = neighbors.positions - position, self._chassis
        if chassis.dim == 2 or not (chassis.height or any(neighbors.heights.tolist())):
            return offsets
        return as_balls(offsets, chassis.radius, chassis.height, neighbors.radii, neighbors.heights)


def joined(groups: list[Planes]) -> Planes:
    """The rows of all the groups. Only the first group's may have tilts."""
    if len(groups) == 1:
        return groups[0]
    normals, room, buffers, tilts = zip(*groups, strict=True)
    return Planes(np.concatenate(normals), np.concatenate(room), np.concatenate(buffers), tilts[0])


def _placed(planes: Planes, pairs: Pairs, position: Array, soft: int, leeway: float) -> Cell:
    offsets = planes.room + planes.normals.dot(position)
    if planes.tilts is None:
        return Cell(planes.normals, offsets, soft)
    # These are half-gap planes, which never give way into a real gap.
    room, ceilings = planes.room[:soft], offsets[:soft]
    if min(room.tolist()) < leeway:
        ceilings = ceilings + np.maximum(leeway - room, 0.0)
        if leeway:  # the wall comes first, so it does not flee its neighbours
            offsets[:soft] = ceilings
        ceilings[pairs.distances < pairs.contact] = 1e9  # there is no gap to keep
    return Cell(planes.normals, offsets, soft, ceilings)
