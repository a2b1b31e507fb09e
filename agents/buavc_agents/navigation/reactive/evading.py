"""Gets out of the way of those who do not make way, by trying manoeuvres against their paths.

Each manoeuvre holds a level velocity for a while, and then heads for the goal. Points of the plane
are complex numbers here.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from buavc_agents.control.holonomic import steered_brake
from buavc_agents.navigation.reactive import tuning
from buavc_agents.safety.builder import Surroundings
from buavc_agents.safety.limits import Limits
from buavc_agents.safety.movers import closing_speeds, speed_bounds
from buavc_agents.settings import AgentSettings
from buavc_estimation.estimates import Neighbors, View
from buavc_mechanics.command import COMMAND_PERIODS, Command
from buavc_mechanics.geometry.gaussian import mean_variance
from buavc_mechanics.geometry.vectors import TINY, Array
from buavc_mechanics.models.registry import model_of

Points = NDArray[np.complex128]

_TURNS = np.exp(1j * np.radians([0, -15, 15, -32, 32, -52, 52, -75, 75, -105, 105, -140, 140, 180]))
_FAN = np.concatenate((_TURNS, 0.5 * _TURNS[[0, 3, 4, 7, 8, 11, 12]], [0.0]))
_HOLDS = (0.15, 0.35, 0.7)  # shares of the horizon
_SLICES = 14


def _level(vectors: Array) -> Points:
    return vectors[..., 0] + 1j * vectors[..., 1]


class _Crowd(NamedTuple):
    """The n others that may come near, measured from the robot."""

    paths: Points  # (slices + 1, n) m
    paces: Points  # m/s
    contact: Array  # m, buffers included
    rises: Array  # m of height between a flyer and each
    margins: Array  # as `speed_bounds` gives, and 0 for one that makes way
    tops: Array

    def gaps(self, distances: Array) -> Array:
        return (np.hypot(distances, self.rises) if self.rises.any() else distances) - self.contact


class Evading:
    def __init__(self, settings: AgentSettings) -> None:
        chassis, brake = settings.chassis, steered_brake(settings)
        self._settings, self._chassis = settings, chassis
        self._wheeled = model_of(chassis).wheeled
        self._horizon = tuning.EVASION_HORIZON + brake.duration(chassis.max_speed) / 2
        self._slice = self._horizon / _SLICES
        self._slowness = slowness = brake.delay + brake.lag
        self._turn_rate = self._asked = 0.0  # rad/s that the body has by now, and is asked for
        self._response = -math.expm1(-self._slice / slowness) if slowness else 1.0
        # The first manoeuvre is none at all, and the last goes on with the previous choice.
        self._holds = np.append(np.repeat((0.0, *_HOLDS), (1, *[len(_FAN)] * 3)), _HOLDS[1])
        self._chosen, self._time = 0j, -math.inf
        self._velocities: dict[int, complex] = {}

    def velocity(
        self, now: float, view: View, around: Surroundings, limits: Limits, goal: Array
    ) -> Array | None:
        """The level velocity (2,) m/s to take in place of heading for `goal` (dim,) m, if any."""
        assert view.movers is not None
        own, movers, speed = view.own, view.movers.neighbors, limits.max_speed
        share = limits.period / (limits.period + self._slowness)
        self._turn_rate, self._asked = (
            self._turn_rate + share * (self._asked - self._turn_rate),
            0.0,
        )
        others = [row for row, known in enumerate(view.neighbors.ids) if known not in movers.ids]
        groups = [movers, view.neighbors.rows(others)]
        offsets = np.concatenate([group.positions for group in groups]) - own.position
        contact = np.concatenate([group.radii for group in groups]) + self._chassis.radius
        contact[: len(movers.ids)] += limits.part("mover").buffers
        contact[len(movers.ids) :] += 2 * around.planes.buffers[others]
        places, paces = _level(offsets), self._steadied(now, groups)
        rises = 0.0 * contact
        if self._chassis.dim == 3:
            tall = np.concatenate([group.heights for group in groups]) + self._chassis.height
            rises = np.maximum(np.abs(offsets[:, 2]) - tall / 2, 0.0)

        times = self._slice * np.arange(_SLICES + 1)[:, None]
        paths = places + paces * times  # (slices + 1, n)
        reach = contact + speed * times + tuning.EVASION_NOTICE
        (near,) = (np.hypot(np.abs(paths), rises) < reach).any(axis=0).nonzero()
        if not (near < len(movers.ids)).any():
            self._chosen = 0j
            return None
        bounds = np.zeros((2, len(places)))
        bounds[:, : len(movers.ids)] = speed_bounds(movers, self._settings)
        crowd = _Crowd(paths[:, near], paces[near], contact[near], rises[near], *bounds[:, near])

        way = complex(_level(goal - own.position))
        far = abs(way) > self._chassis.radius
        forward = way / abs(way) if far else complex(np.exp(1j * own.yaw))
        firsts = np.concatenate(([0.0], np.tile(_FAN, 3) * (forward * speed), [self._chosen]))
        ours = self._rolled_out(view, limits, firsts, way, crowd)
        left = np.abs(way - ours[1:]) / (speed + TINY)
        risks, unyielding = self._risks(ours, crowd), near < len(movers.ids)
        costs = risks[:, unyielding].sum(axis=1) + left[-1] + tuning.EAGERNESS * left.mean(axis=0)
        costs += self._slice * np.minimum(left * (speed / self._chassis.radius), 1.0).sum(axis=0)
        costs += tuning.EVASION_WALLS * self._into_walls(ours, around)
        firsts[0] = forward * min(speed, abs(way))
        steadiness = tuning.EVASION_STEADINESS + tuning.SLOW_STEADINESS * self._slowness
        costs += steadiness * np.abs(firsts - self._chosen) / (speed + TINY)
        costs += tuning.EVASION_RIGHT * ((firsts * forward.conjugate()).imag > 0.1 * speed)
        costs[0] -= tuning.EVASION_THRESHOLD
        # Those who make way have a say in how it dodges, but are no reason to.
        best = int(costs.argmin()) and int((costs + risks[:, ~unyielding].sum(axis=1)).argmin())
        self._chosen = complex(firsts[best])
        return np.array([self._chosen.real, self._chosen.imag]) if best else None

    def drive(self, velocity: Array, yaw: float, limits: Limits) -> Command:
        """A brisker command than a controller's, for a `velocity` (2,) m/s that was chosen."""
        wanted = _level(velocity[None]) * np.exp(-1j * yaw)
        (speed,), (turn_rate,) = self._on_wheels(wanted, limits, limits.period)
        self._asked = float(turn_rate)
        return Command("drive", (float(speed), self._asked))

    def _steadied(self, now: float, groups: list[Neighbors]) -> Points:
        """A track's velocity answers every flicker; people walk on. Noisier ones are smoothed."""
        elapsed, self._time, earlier = now - self._time, now, self._velocities
        self._velocities = {}
        for group in groups:
            tracked = _level(group.velocities).tolist()
            for known, velocity, cov in zip(group.ids, tracked, group.covariances, strict=True):
                memory = min(math.sqrt(mean_variance(cov)) / tuning.STEADY_TO, tuning.STEADY_FOR)
                kept = memory / (memory + abs(elapsed) + TINY)
                self._velocities[known] = velocity + kept * (
                    earlier.get(known, velocity) - velocity
                )
        return np.array([self._velocities[known] for group in groups for known in group.ids])

    def _rolled_out(
        self, view: View, limits: Limits, firsts: Points, way: complex, crowd: _Crowd
    ) -> Points:
        """Where (slices + 1, manoeuvres) the body gets to, held back as the safety filter will."""
        chassis, step, top = self._chassis, self._slice, limits.max_speed
        life, every = COMMAND_PERIODS * limits.period, np.arange(len(firsts))
        place, ours = 0.0 * firsts, np.zeros((_SLICES + 1, len(firsts)), complex)
        velocity = place + complex(_level(view.own.velocity))
        heading, turn_rates = place + np.exp(1j * view.own.yaw), place.real + self._turn_rate
        for index, others in enumerate(crowd.paths[:-1]):
            homeward = (way - place) / np.maximum(np.abs(way - place) / (top + TINY), step)
            wanted = np.where(index < self._holds * _SLICES, firsts, homeward)
            spokes = (others - place[:, None]).conj() + TINY
            distances = np.abs(spokes)
            facing = spokes / distances  # a product with it has, as its real part, what is toward
            coming = crowd.margins - (crowd.paces * facing).real
            allowed = closing_speeds(crowd.gaps(distances), coming, crowd.tops, chassis, life)
            if self._wheeled:
                speeds, asked = self._on_wheels(wanted * heading.conj(), limits, step)
                turn_rates = turn_rates + (asked - turn_rates) * self._response
                heading = heading * np.exp(1j * turn_rates * step)
                rates = (heading * np.sign(speeds))[:, None] * facing
                rates = np.maximum(rates.real + limits.heading_error, TINY)
                most = (allowed / rates + (rates == TINY) * top).min(axis=1)
                wanted = heading * np.minimum(np.maximum(speeds, -most), most)
                velocity = heading * (velocity * heading.conj()).real
            else:
                excess = (wanted[:, None] * facing).real - allowed
                worst = every, excess.argmax(axis=1)
                wanted = wanted - facing[worst].conj() * np.maximum(excess[worst], 0.0)
            if chassis.brake.instant:
                place = place + wanted * step
            else:
                change = (wanted - velocity) * self._response
                change *= np.minimum(chassis.brake.accel * step / (np.abs(change) + TINY), 1.0)
                place, velocity = place + (velocity + change / 2) * step, velocity + change
            ours[index + 1] = place
        return ours

    def _on_wheels(self, wanted: Points, limits: Limits, step: float) -> tuple[Array, Array]:
        """The speeds and the turn rates for velocities in the body's frame."""
        speeds, most = wanted.real, self._chassis.max_turn_rate
        if self._settings.forward_only or limits.blind_behind:
            speeds = np.maximum(speeds, 0.0)
        else:
            wanted = wanted * np.sign(speeds + TINY)
        return speeds, np.clip(np.angle(wanted) / (step + self._slowness), -most, most)

    def _risks(self, ours: Points, crowd: _Crowd) -> Array:
        """(manoeuvres, n) s of delay that are worth as much, from each slice's closest approach."""
        offsets = crowd.paths[:, None] - ours[..., None]
        before, moves = offsets[:-1], np.diff(offsets, axis=0)
        squares = (moves * moves.conj()).real + TINY
        shares = np.clip(-(before * moves.conj()).real / squares, 0.5, 1.0)
        gaps = crowd.gaps(np.abs(before + shares * moves))
        times = self._slice * np.arange(0.5, _SLICES)[:, None]
        spreads = (tuning.SPREAD_AT_ONCE + tuning.SPREAD * times) * (
            np.abs(crowd.paces) + tuning.STIR
        )
        depths = gaps / spreads[:, None]
        dangers = np.where(depths > 0.0, np.exp(-0.5 * depths * depths), 1.0 - depths)
        weights = tuning.EVASION_RISK * self._slice * np.exp(-times / tuning.EVASION_URGENCY)
        risks: Array = (dangers * weights[..., None]).sum(axis=0)
        return risks

    def _into_walls(self, ours: Points, around: Surroundings) -> Array:
        """The metres by which a manoeuvre's held part passes a wall, beyond what none does."""
        rows = slice(around.cell.soft, around.mapped)
        normals, room = _level(around.planes.normals[rows]), around.planes.room[rows]
        ends = np.ceil(self._holds * _SLICES).astype(np.intp)
        places = np.stack((ours[ends, np.arange(len(ends))], ours[ends, 0]))
        beyond = ((places[..., None] * normals.conj()).real - room).max(axis=2, initial=0.0)
        metres: Array = np.maximum(beyond[0] - beyond[1], 0.0)
        return metres
