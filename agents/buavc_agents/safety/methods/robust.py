"""The robust cell: half of a lower bound on each true gap. Eq. (R…) is in docs/method.md."""

import math

import numpy as np

from buavc_agents.safety.methods.planes import Pairs, Planes
from buavc_agents.settings import AgentSettings
from buavc_estimation.estimates import View
from buavc_mechanics.command import COMMAND_PERIODS
from buavc_mechanics.geometry.gaussian import normal_quantile, variance_along
from buavc_mechanics.geometry.proximity import Nearby, ObstacleField
from buavc_mechanics.geometry.vectors import TINY, Array, traces
from buavc_mechanics.models.chassis import Brake
from buavc_mechanics.models.registry import model_of

RISK_WINDOW = 5.0  # s: δ bounds a pair's risk within any such time

# A track that has coasted for longer than this can stop the robot, but not push it away.
_GHOST_AFTER = 0.25  # s
_STANDOFF = 1.5  # contact distances
_REMEMBERED_BUFFER = 0.5  # share of the contact distance


def robust_quantile(delta: float, dt: float) -> float:
    """The z for which the risk of all steps in a window, and of both robots, adds up to δ."""
    return -normal_quantile(delta * min(dt / RISK_WINDOW, 1.0) / 2)


def wall_quantile(delta: float, dt: float) -> float:
    """The same for obstacles and walls, at a far smaller risk.

    Between robots the bound is loose, since each takes only half a gap and both must be wrong at
    once. A robot pressed against a wall takes the whole gap, and would really run the risk δ.
    """
    return robust_quantile(delta * 1e-5, dt)


def own_drift(settings: AgentSettings) -> float:
    """The variance in m², per axis, that disturbance adds before this body has answered it."""
    chassis = settings.chassis
    turning = math.pi / 2 / chassis.max_turn_rate if model_of(chassis).wheeled else 0.0
    return _drift(settings, chassis.brake, chassis.max_speed, turning)


def pair_drift(settings: AgentSettings) -> float:
    """The same for its offset to a neighbour, which is given the fleet's worst."""
    return own_drift(settings) + _drift(settings, settings.fleet.brake, settings.fleet.max_speed)


def lasting_quantile(delta: float, dt: float, time: float) -> float:
    """The z that an error with this correlation `time` in s passes as seldom as a white one passes
    `robust_quantile`: it must be beyond z as a window begins, or cross it in one of the steps."""
    crossings = max(RISK_WINDOW / dt - 1, 0.0) * math.acos(math.exp(-dt / time)) / math.tau
    low, high = 0.0, robust_quantile(delta, dt)
    for _ in range(30):
        z = (low + high) / 2
        risk = math.erfc(z / math.sqrt(2)) / 2 + crossings * math.exp(-z * z / 2)
        low, high = (z, high) if risk > delta / 2 else (low, z)
    return high


def _drift(settings: AgentSettings, brake: Brake, speed: float, turning: float = 0.0) -> float:
    """Eq. (R4): a random walk, over a command's life and the stop that follows it."""
    stopping = brake.delay + brake.lag + speed / brake.accel
    seconds = COMMAND_PERIODS * settings.dt + stopping + turning
    return settings.process_sigma**2 * settings.dt * seconds


def blind_gap(settings: AgentSettings, contact: Array) -> Array:
    """The gap in m below which a neighbour is too near to detect, for each `contact` distance."""
    return np.maximum(settings.field_of_view.blind_range - contact, 0.0)


def standoff(settings: AgentSettings, contact: Array) -> Array:
    """Eq. (R8): the gap in m, beyond the blind one, that a robot keeps to those it sees, who may
    not be seeing it."""
    return contact * (_STANDOFF * (settings.field_of_view.angle < math.pi))


def gap_bounds(
    pairs: Pairs, covs: Array, quantile: Array | float, step: float, reach: float = 0.0
) -> tuple[Array, Array, Array]:
    """For each neighbour: the bound g on the true gap of Eq. (R2), the lever λ, and the tilt k of
    Eq. (R5).

    `covs` (n, dim, dim) are the covariances of the offsets, and `reach` is how far, in metres, a
    neighbour can have moved since. A robot that moves at most `step` metres, and at most half of
    the bound along each direction, takes at most half of each true gap.
    """
    normals, distances, contact = pairs
    spreads = np.vecdot(covs, normals[:, None])
    along = np.abs(np.vecdot(spreads, normals))
    across = np.abs(traces(covs) - along)
    slant = np.sqrt(np.abs(np.vecdot(spreads, spreads) - along * along))
    # An error across the line of sight tilts the plane, and makes the distance look longer.
    apart = np.maximum(distances - quantile * np.sqrt(along), contact) + TINY
    lever = 2 * step / apart
    sigmas = np.sqrt(along + lever * (slant + slant + lever * across))
    gaps = distances - contact - quantile * sigmas - across / apart
    return gaps, lever, (quantile * np.sqrt(across) + reach) / apart


class RobustPlanes:
    predicts = False  # a prediction understates a manoeuvre; what a neighbour can reach does not

    def __init__(self, settings: AgentSettings, field: ObstacleField) -> None:
        fleet, axes = settings.fleet, np.eye(settings.chassis.dim)
        self._radius, self._neighbor_speed = settings.chassis.radius, fleet.max_speed
        self._quantile = robust_quantile(settings.delta, settings.dt)
        self._wall_quantile = wall_quantile(settings.delta, settings.dt)
        self._own_drift = axes * own_drift(settings)
        self._pair_drift = axes * pair_drift(settings)
        biases = settings.own_bias, settings.neighbor_bias
        time = min((bias.time for bias in biases if bias.sigma), default=0.0)
        self._lasting_quantile = time and lasting_quantile(settings.delta, settings.dt, time)
        self._settings, self._stands_off = settings, settings.field_of_view.limited
        self._drift_rate = axes * settings.process_sigma**2 * settings.dt  # m²/s

    def to_neighbors(self, view: View, pairs: Pairs, step: float) -> Planes:
        neighbors, own_cov = view.as_captured, view.own.covariance + self._pair_drift
        if view.age:
            own_cov += self._drift_rate * view.age
        reach = self._neighbor_speed * view.age
        covs = neighbors.offset_covariances(own_cov)
        quantile: Array | float = self._quantile
        if neighbors.lasting is not None:
            shares = np.minimum(
                neighbors.lasting / (variance_along(pairs.directions, covs) + TINY), 1.0
            )
            apart = self._lasting_quantile * np.sqrt(shares) + quantile * np.sqrt(1 - shares)
            quantile = np.minimum(apart, quantile)
        gaps, lever, tilts = gap_bounds(pairs, covs, quantile, step, reach)
        buffers = (pairs.distances - pairs.contact - gaps) * 0.5
        if self._stands_off:
            # Where one that is out of view may have got to is left to the limits, Eq. (R7).
            expected = pairs.distances - (1 + _REMEMBERED_BUFFER) * pairs.contact
            gaps = np.where(neighbors.unseen_for > 0.0, np.maximum(gaps, expected), gaps)
            kept = blind_gap(self._settings, pairs.contact) + standoff(
                self._settings, pairs.contact
            )
            gaps = np.maximum(gaps - kept, np.minimum(gaps, 0.0))
        if reach:  # Eq. (R3): where a neighbour only may be stops the robot, and does not chase it
            gaps = np.maximum(gaps - reach * np.hypot(1.0, lever), np.minimum(gaps, 0.0))
        if max(neighbors.unseen_for.tolist()) > _GHOST_AFTER:
            ghosts = neighbors.unseen_for > _GHOST_AFTER
            gaps[ghosts & (gaps < 0.0)], tilts[ghosts] = 0.0, 0.0
        return Planes(pairs.directions, gaps * 0.5, buffers, tilts)

    def to_obstacles(self, view: View, nearby: Nearby) -> Planes:
        covs = view.obstacles.covariances.take(nearby.obstacles, 0)
        return self._whole_gaps(nearby.directions, nearby.distances, covs + view.own.covariance)

    def to_walls(self, view: View, normals: Array, distances: Array) -> Planes:
        return self._whole_gaps(normals, distances, view.own.covariance)

    def _whole_gaps(self, normals: Array, distances: Array, cov: Array) -> Planes:
        buffers = self._wall_quantile * np.sqrt(variance_along(normals, cov + self._own_drift))
        return Planes(normals, distances - buffers - self._radius, buffers)
