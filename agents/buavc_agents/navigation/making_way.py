"""Clearing the path of whoever needs it: back to a passing place, aside, and wait until it is by.

Parked robots do this, and so do those that meet in single file. One that backs out is oncoming to
those behind it, and deeper than they are, so they make way in turn.
"""

import math
from typing import NamedTuple

import numpy as np

from buavc_agents.navigation import tuning
from buavc_agents.navigation.progress import Stillness
from buavc_agents.navigation.route import Router
from buavc_agents.navigation.single_file import RAYS
from buavc_agents.navigation.travellers import Travellers
from buavc_agents.navigation.tuning import Scale
from buavc_agents.safety.builder import Surroundings
from buavc_estimation.estimates import View
from buavc_mechanics.geometry.vectors import Array, length, lengths

_STEPS = np.linspace(0.0, 3.0, 19)  # widths of the claim along each ray


class Claim(NamedTuple):
    """The path that a neighbour needs, where there is room to leave it. Vectors are (dim,)."""

    asker: int  # the neighbour's id
    hub: Array  # m, the place from which to step aside
    mouth: Array  # m, where the path passes that place
    heading: Array  # the path's direction there
    shared: bool = True  # others may need it after the asker, as they do a narrow
    leading: bool = False  # the hub lies beyond the asker, which must back out first
    home: bool = False  # the robot has left its goal for this, and is in no hurry


class MakingWay:
    """One act of making way. `patience` is in seconds, and `sight` is the sensing range in m."""

    def __init__(
        self, now: float, claim: Claim, patience: float, scale: Scale, router: Router, sight: float
    ) -> None:
        self.claim, self._patience, self._scale, self._router = claim, patience, scale, router
        self._sight = 0.8 * sight
        self._stillness = Stillness(tuning.MARGIN * scale.size)
        self._width = scale.size  # m to keep from the path; the asker's size decides
        self._until = now + patience
        self._out_since = math.inf  # s, when the robot came to the hub
        self._spot, self._chosen_at = claim.hub, -math.inf
        self._origin, self._at_hub = claim.hub, False
        self.used = False  # whether anybody came

    def spot(
        self, now: float, view: View, around: Surroundings, travellers: Travellers
    ) -> Array | None:
        """Where to be (dim,) m, or None once the path is no longer needed."""
        claim, (size, time_scale), position = self.claim, self._scale, view.own.position
        gap = math.inf
        if claim.asker in view.neighbors.ids:
            row = view.neighbors.ids.index(claim.asker)
            gap, keep_out = around.distances[row], float(around.keep_out[row])
            self._width = keep_out + tuning.MARGIN * size
            on_the_spot = length(view.neighbors.positions[row] - claim.hub) < 0.8 * keep_out
            if on_the_spot and claim.home and not claim.shared:  # others may hold it up there
                self._until = max(self._until, now + time_scale / 4)
        if not self.out and length(claim.hub - position) < tuning.NEARBY * size:
            self._out_since = now
        self._note_traffic(now, claim.mouth if self.out else position, view, travellers)
        if claim.leading:  # the asker must back away, and then end its own wait before it goes in
            still_for = self._stillness.still_for(now, position.tolist())
            at_least = now - still_for + tuning.GIVE_UP * time_scale
            self._until = max(self._until, at_least) if self.out else at_least
        if now > min(self._until, self._out_since + tuning.LONGEST_WAIT * time_scale):
            return None
        if not self.out:  # it backs away no further than it can see that the other follows
            return claim.hub if claim.leading or gap < self._sight else position
        if now > self._chosen_at + time_scale:
            self._spot, self._chosen_at = self._refuge(now, view, around, travellers), now
        # A refuge is in a straight line from the hub, but may be round a corner from here.
        self._at_hub = self._at_hub or length(claim.hub - position) < tuning.HOME * size
        return self._spot if self._at_hub else claim.hub

    @property
    def out(self) -> bool:
        """Whether the robot has come to the hub, and so needs no route."""
        return self._out_since < math.inf

    def _note_traffic(self, now: float, place: Array, view: View, travellers: Travellers) -> None:
        """Wait on while anybody heads for `place`, and hardly longer once the last is there."""
        claim, moment, waits = self.claim, self._scale.time / 4, []
        follows = self.out and claim.shared and not claim.leading  # it may go in once all are out
        for row, heading in travellers.moving(now):
            way = place - view.neighbors.positions[row]
            if follows and way @ claim.heading < -self._width / 2:
                continue
            if claim.shared or view.neighbors.ids[row] == claim.asker:
                distance, ahead = length(way), float(way @ heading)
                coming, there = ahead > 0.7 * distance, distance < self._width
                if coming or (there and ahead > -self._width / 2):
                    going_by = there and (follows or not (claim.shared or coming))
                    waits.append(moment if going_by else self._patience)
        if waits:
            self._until, self.used = now + max(waits), True

    def _refuge(
        self, now: float, view: View, around: Surroundings, travellers: Travellers
    ) -> Array:
        """The nearest free place off the path, or else the one that is furthest off it."""
        claim, width, position = self.claim, self._width, view.own.position
        if length(self._spot - position) < width / 2 and self._intrusion(position) < 0.5:
            self._origin = position
        places = self._origin + (width * _STEPS)[:, None, None] * RAYS[:, : len(position)]
        costs = tuning.ON_THE_PATH * self._intrusion(places) + tuning.FAR_OFF * _STEPS[:, None]
        costs += tuning.SECOND_THOUGHT * np.minimum(lengths(places - self._spot) / width, 1.0)
        # Those who come out keep to their right, so one that faces them waits on its own right.
        left = (places - claim.mouth)[..., :2] @ [-claim.heading[1], claim.heading[0]]
        costs -= tuning.ON_THE_RIGHT * np.sign(left)
        costs += np.maximum(lengths(places - claim.mouth) - self._sight, 0.0) / width  # it must see
        if len(around.distances):
            others = view.neighbors.positions.copy()
            apart = lengths(places[:, :, None] - others) / around.keep_out
            blocked = np.maximum.accumulate(np.maximum(1.0 - apart.min(axis=2), 0.0))
            costs += tuning.BEHIND_ANOTHER * blocked
            for row, heading in travellers.moving(now):
                others[row] += heading * width
            apart = np.minimum(apart, lengths(places[:, :, None] - others) / around.keep_out)
            costs += tuning.CROWDED * np.maximum(1.5 - apart.min(axis=2), 0.0)
        room = self._router.spare_room(places.reshape(-1, len(position))).reshape(costs.shape)
        costs[np.minimum.accumulate(room) < min(room[0, 0], 0.0) - 1e-6] = math.inf
        best: Array = places.reshape(-1, len(position))[costs.argmin()]
        return best

    def _intrusion(self, places: Array) -> Array:
        """For places (..., dim): 1 on the path, and 0 clear of it. Those who come out of a narrow
        may turn either way, and need room around its mouth too."""
        claim, offsets = self.claim, (places - self.claim.mouth) / self._width
        clear = lengths(offsets - (offsets @ claim.heading)[..., None] * claim.heading)
        intrusion: Array = np.maximum(1.0 - clear, 0.0)
        if claim.shared:
            intrusion += np.maximum(1.6 - lengths(offsets), 0.0) / 4
        return intrusion
