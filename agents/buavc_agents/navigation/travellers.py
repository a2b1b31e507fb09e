"""Which neighbours are on the move, and which way. A tracked velocity is too noisy to tell."""

import math
from typing import NamedTuple

from buavc_agents.navigation import tuning
from buavc_agents.navigation.tuning import Scale
from buavc_estimation.estimates import Neighbors
from buavc_mechanics.geometry.vectors import TINY, Array, length, off_segment, traces

_SURELY = 4.0  # σ by which a neighbour must have moved


class Traveller(NamedTuple):
    """What a neighbour did when it last made a stride."""

    place: list[float]  # (dim,) m, where that ended, or where it was first seen
    variance: float  # m² on each axis, of that place
    since: float  # s, when
    until: float = -math.inf  # s, by when the next stride is overdue
    heading: Array | None = None  # (dim,) unit vector; None if it has never moved
    speed: float = math.inf  # m/s
    run: float = 0.0  # m that it has gone in one direction
    came: float = -math.inf  # s, `until` of the last stride that was part of a long run


class Travellers:
    def __init__(self, scale: Scale) -> None:
        self._stride, self._time_scale = tuning.MARGIN * scale.size, scale.time
        self._known: dict[int, Traveller] = {}
        self.rows: list[Traveller] = []  # in the order of the neighbours

    def update(self, now: float, neighbors: Neighbors) -> None:
        known, self._known = self._known, {}
        places = neighbors.positions.tolist()
        for row, (name, place) in enumerate(zip(neighbors.ids, places, strict=True)):
            last = known.get(name)
            if last is None or math.dist(last.place, place) > self._stride:
                last = self._strode(now, last, neighbors, row)
            self._known[name] = last
        self.rows = list(self._known.values())

    def moving(self, now: float) -> list[tuple[int, Array]]:
        """The row and the heading of each neighbour that has not stopped."""
        rows = enumerate(self.rows)
        return [(row, t.heading) for row, t in rows if t.heading is not None and now < t.until]

    def newcomers(self, now: float, creeping: bool) -> list[bool]:
        """For each neighbour, whether it has lately come from somewhere, and not just shuffled.
        If they may be `creeping`, one counts for longer while it still makes strides."""
        lately = now - tuning.PATIENCE * self._time_scale
        long_ago = now - tuning.GIVE_UP * self._time_scale if creeping else lately
        return [each.until > lately and each.came > long_ago for each in self.rows]

    def bound_over(self, ways: Array, radii: Array) -> list[bool]:
        """For each neighbour, of `radii` (n,) m, whether its course runs over the place that is at
        `ways` (n, dim) m from it."""
        return [
            each.heading is not None and off_segment(way, each.heading * length(way)) < 1.5 * radius
            for each, way, radius in zip(self.rows, ways, radii.tolist(), strict=True)
        ]

    def slower(self, now: float, row: int, speed: float) -> bool:
        """Whether a neighbour's last stride was below `speed` m/s, or its next is late for that."""
        each = self.rows[row]
        return each.speed < speed or (now - each.since) * speed > 2 * self._stride

    def _strode(
        self, now: float, last: Traveller | None, neighbors: Neighbors, row: int
    ) -> Traveller:
        place = neighbors.positions[row]
        variance = traces(neighbors.covariances[row]).item() / len(place)
        if last is None:
            return Traveller(place.tolist(), variance, now)
        stride = place - last.place
        if length(stride) < _SURELY * math.sqrt(abs(variance + last.variance)):
            return last
        heading, run = stride / length(stride), length(stride)
        if last.heading is not None and heading @ last.heading > 0.5:  # the same course, and noise
            run += last.run
            heading += last.heading
            heading /= length(heading) + TINY
        speed = length(stride) / (now - last.since + TINY)
        until = now + min(2.5 * (now - last.since), tuning.PATIENCE * self._time_scale)
        came = until if run > 2.5 * self._stride else last.came
        return Traveller(place.tolist(), variance, now, until, heading, speed, run, came)
