"""Keeping a spot: standing still on it, and yet giving a little room to whoever comes close."""

import math
from operator import and_

import numpy as np

from buavc_agents.navigation import tuning
from buavc_agents.navigation.navigator import Course
from buavc_agents.navigation.travellers import Travellers
from buavc_agents.navigation.tuning import Scale
from buavc_agents.safety.builder import Surroundings
from buavc_agents.settings import AgentSettings
from buavc_mechanics.geometry.vectors import TINY, Array, length, lengths


class Parking:
    """A newcomer that comes close is offered a little room. One that wants to pass takes it, and
    so comes to cover the spot. One that only wants to stand there does not, and is put up with."""

    def __init__(self, settings: AgentSettings, scale: Scale, travellers: Travellers) -> None:
        self._margin, self._travellers = tuning.MARGIN * scale.size, travellers
        self._radius, self._time_scale = settings.chassis.radius, scale.time
        # A body that cannot stop at once creeps up ever more slowly, and must be met half way.
        self._creeping = not settings.fleet.brake.instant
        self._courtesy = tuning.COURTESY * (3 if self._creeping else 1)
        self._share = -math.expm1(-3 * settings.dt / scale.time)
        self._nearness = 0.0  # m by which a newcomer is too close to the spot, on average
        self._lost = 0.0  # share of its buffer to the nearest neighbour, on average
        self._parked = False
        self._wary_until = -math.inf  # s; until then only a robot that heads for the spot counts
        self.asker: int | None = None  # the row of a neighbour that needs more than a little room

    def course(
        self, now: float, spot: Array, tolerance: float, position: Array, around: Surroundings
    ) -> Course:
        """For a robot at `position` (dim,) that is to stay within `tolerance` m of `spot`."""
        distance = length(spot - position)
        self._parked = distance < tolerance * tuning.PARK_WITHIN * (1 + self._parked)
        offering = self._nearness > 0.0
        if (aside := self._offered(now, spot - position, around)) is not None:
            return Course(spot + aside)
        if offering and self._creeping:  # or each step aside would set off the next, for good
            self._wary_until = now + tuning.LONGEST_WAIT * self._time_scale
        soft, (_, room, buffers, _) = around.cell.soft, around.planes
        lost = (-room / (buffers + TINY)).tolist()
        self._lost += self._share * (max([*lost[:soft], 0.0]) - self._lost)
        if (
            max(lost[:soft], default=0.0) > 1.0
            or self._lost > tuning.NEIGHBOR_INTRUSION
            or max(lost[soft:], default=0.0) > tuning.WALL_INTRUSION
        ):
            return Course(spot)
        # It does not back away from a flicker of noise, or no tight formation would ever fill.
        return Course(
            spot, park=self._parked or length(around.cell.nearest(spot) - spot) > distance
        )

    def _offered(self, now: float, way: Array, around: Surroundings) -> Array | None:
        """How far (dim,) m to stand from the spot, which is at `way` (dim,) m from the robot."""
        self.asker, newcomers = None, self._travellers.newcomers(now, self._creeping)
        if now < self._wary_until and any(newcomers):
            over = self._travellers.bound_over(
                way - around.offsets, around.pairs.contact - self._radius
            )
            newcomers = list(map(and_, newcomers, over))
        if not any(newcomers):
            self._nearness = 0.0
            return None
        aways, courtesies = way - around.offsets, self._courtesy * around.pairs.contact
        nearness = np.where(newcomers, around.keep_out + courtesies - lengths(aways), -math.inf)
        row = int(nearness.argmax())
        self._nearness += self._share * (max(nearness[row], -courtesies[row]) - self._nearness)
        if self._nearness <= 0.0:
            return None
        if self._nearness > courtesies[row] + self._margin / 2:
            self.asker = row
        # More than it must, or a careful neighbour would take all day to follow.
        room = min(3 * self._nearness, self._margin + courtesies[row] / 2)
        aside: Array = aways[row] * (room / (length(aways[row]) + TINY))
        return aside
