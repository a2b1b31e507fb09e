"""The default navigation: follow a route, pass on the right, make way, and go round who won't."""

import math
import zlib

import numpy as np
from msgspec.structs import replace

from buavc_agents.navigation import tuning
from buavc_agents.navigation.corridor import route_map
from buavc_agents.navigation.detours import Detours
from buavc_agents.navigation.flow import Flow
from buavc_agents.navigation.itinerary import Itinerary
from buavc_agents.navigation.making_way import Claim, MakingWay
from buavc_agents.navigation.navigator import Course
from buavc_agents.navigation.occupancy import Occupancy
from buavc_agents.navigation.parking import Parking
from buavc_agents.navigation.progress import Progress, Stillness
from buavc_agents.navigation.right_of_way import RightOfWay
from buavc_agents.navigation.route import Guidance, Router
from buavc_agents.navigation.steering import Steering
from buavc_agents.navigation.travellers import Travellers
from buavc_agents.navigation.tuning import Scale
from buavc_agents.safety.builder import Surroundings
from buavc_agents.safety.methods.robust import own_drift, wall_quantile
from buavc_agents.settings import AgentSettings
from buavc_estimation.estimates import View
from buavc_mechanics.geometry.vectors import TINY, Array, length


def wall_clearance(settings: AgentSettings) -> float:
    """About how near, in metres, a robot's centre can come to an obstacle or a wall."""
    sigma = math.hypot(settings.own_sigma, settings.map_sigma)
    if settings.filter == "kalman":
        sigma *= 0.3  # what the filters settle at when the robot also senses its velocity
    sigma = math.sqrt(sigma * sigma + own_drift(settings) + settings.own_bias.sigma**2)
    return settings.chassis.radius + wall_quantile(settings.delta, settings.dt) * sigma


class RobustNavigator:
    def __init__(self, settings: AgentSettings) -> None:
        chassis, clearance = settings.chassis, wall_clearance(settings)
        size, stop = 2 * chassis.radius, chassis.brake.distance(chassis.max_speed)
        # However quick a robot is, it takes a second to tell what its neighbours do.
        scale = Scale(size, max((size + 2 * stop) / chassis.max_speed, 1.0))
        comfort = clearance + tuning.ROUTE_COMFORT * size
        self._settings, self._scale = settings, scale
        self._router = Router(replace(settings, obstacles=route_map(settings)), clearance, comfort)
        self._travellers = Travellers(scale)
        self._right_of_way = RightOfWay(scale, self._router, self._travellers)
        self._steering = Steering(settings, self._router, self._travellers)
        self._parking = Parking(settings, scale, self._travellers)
        self._flow = Flow(settings)
        self._lot = zlib.crc32(settings.name.encode())
        self._making_way: MakingWay | None = None
        self._goal: Array | None = None

    def prepare(self) -> None:
        start, goals = self._settings.start, np.array(self._settings.goals)
        self._router.prepare(goals if start is None else np.vstack((start, goals)))

    def choose(self, now: float, view: View, around: Surroundings, itinerary: Itinerary) -> Course:
        position = view.own.position
        self._travellers.update(now, view.neighbors)
        index = self._flow.goal(now, view.own, itinerary)
        if itinerary.goals[index] is not self._goal:
            self._occupancy = Occupancy(self._settings, self._scale, self._travellers)
            self._set_out(position, itinerary.goals[index])
        self._occupancy.update(now, itinerary.goals[index] - position, around)
        course = self._make_way(now, view, around)
        if course is None and index == len(itinerary.goals) - 1:
            course = self._at_home(now, view, around, itinerary.goals[index])
        if course is None:
            course = self._under_way(now, view, around, itinerary, index)
        still_for = self._roaming.still_for(now, position.tolist()) / self._scale.time
        if still_for > tuning.STUCK_AFTER or self._detours.hopeless:
            return course._replace(stuck=True)
        return course

    def _set_out(self, position: Array, goal: Array) -> None:
        settings, scale = self._settings, self._scale
        self._goal, self._was_home = goal, False
        self._progress = Progress(tuning.MARGIN * scale.size)
        self._roaming = Stillness(tuning.NEARBY * scale.size)
        self._detours = Detours(settings, scale, self._router, self._travellers)
        self._router.guide(position, goal)  # one that is there already needs the map too

    def _at_home(self, now: float, view: View, around: Surroundings, goal: Array) -> Course | None:
        """The course of a robot at its last goal, or beside it while that is taken; else None."""
        position, size = view.own.position, self._scale.size
        distance, tolerance = length(goal - position), self._settings.goal_tolerance
        if distance < tolerance:
            self._was_home = True
            self._roaming.restart()
        if distance < tuning.HOME * size + self._was_home * 2 * self._settings.fleet.max_radius:
            self._progress.restart()
            course = self._parking.course(now, goal, tolerance, position, around)
            if self._was_home and self._parking.asker is not None:
                self._set_out(position, goal)
                claim = self._right_of_way.of_asker(self._parking.asker, goal, view)
                self._begin(now, claim._replace(home=True))
            return course
        if self._was_home:
            self._set_out(position, goal)
        if not self._occupancy.rests(now):
            return None
        self._progress.restart()
        # Near enough to see the goal come free, and far enough not to jostle its holder.
        apart = size + 2 * self._settings.fleet.max_radius
        beside = goal + (position - goal) * (apart / (distance + TINY))
        return self._parking.course(now, beside, size, position, around)._replace(stuck=True)

    def _under_way(
        self, now: float, view: View, around: Surroundings, itinerary: Itinerary, index: int
    ) -> Course:
        position, goal = view.own.position, itinerary.goals[index]
        guidance = self._router.guide(position, goal)
        stalled = self._progress.stalled_for(now, guidance.remaining) / self._scale.time
        if self._detours.changes(now, stalled, guidance, view, around):
            self._progress.restart()
        guidance = self._detours.skirted(guidance, view, around)
        if (claim := self._claim(now, stalled, guidance, view, around)) is not None:
            self._begin(now, claim)
        # A robot that gets nowhere by being careful presses on, which asks the others for room.
        caution = 1 / (1 + max(stalled - tuning.KNOCK, 0.0))
        if index < len(itinerary.goals) - 1:
            if self._occupancy.for_good(now) or self._detours.hopeless:
                itinerary.skip(index)
            if self._occupancy.held:
                caution = 0.0
            elif guidance.waypoint.tolist() == goal.tolist():
                lead = self._steering.full_lead
                beyond = self._flow.target(view.own, itinerary.goals, index, lead)
                guidance = Guidance(beyond, length(beyond - position), guidance.stretch)
        return Course(self._steering.target(now, guidance, caution, view, around))

    def _claim(
        self, now: float, stalled: float, guidance: Guidance, view: View, around: Surroundings
    ) -> Claim | None:
        """That of a neighbour to which this robot is to make way. `stalled` is in time scales."""
        stretch, right_of_way = guidance.stretch, self._right_of_way
        if stretch and (claim := right_of_way.of_oncoming(now, stretch, view, around)):
            return claim
        if stalled < tuning.PATIENCE or self._detours.snubbed:
            return None
        by_lot, desperate = stalled > tuning.KNOCK + self._patience(), self._detours.attempts > 0
        return right_of_way.of_blocker(guidance, by_lot, desperate, view, around)

    def _patience(self) -> float:
        """In time scales. The lot breaks whatever tie the other rules leave."""
        return tuning.PATIENCE * (1 + self._lot / 2**32)

    def _begin(self, now: float, claim: Claim) -> None:
        self._lot = zlib.crc32(self._lot.to_bytes(4))
        patience, sight = self._patience() * self._scale.time, self._settings.sensing_range
        self._making_way = MakingWay(now, claim, patience, self._scale, self._router, sight)

    def _make_way(self, now: float, view: View, around: Surroundings) -> Course | None:
        """The course of a robot that is making way; None if it is not, or no longer."""
        if (making_way := self._making_way) is None:
            return None
        if (spot := making_way.spot(now, view, around, self._travellers)) is None:
            self._making_way = None
            self._detours.note_made_way(making_way.used)
            self._progress.restart()
            return None
        position, tolerance = view.own.position, tuning.MARGIN * self._scale.size
        if (distance := length(spot - position)) < tolerance:
            return self._parking.course(now, spot, tolerance, position, around)
        guidance = Guidance(spot, distance)
        if not making_way.out:
            guidance = self._router.guide(position, spot)
        return Course(self._steering.target(now, guidance, 0.0, view, around))
