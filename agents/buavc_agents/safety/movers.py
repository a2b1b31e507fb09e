"""The limits toward those who do not make way: the robot is at rest before they can reach it."""

import math

import numpy as np

from buavc_agents.safety.methods.planes import Pairs, Planes
from buavc_agents.safety.methods.robust import blind_gap, gap_bounds, pair_drift, robust_quantile
from buavc_agents.settings import AgentSettings
from buavc_estimation.estimates import Neighbors, View
from buavc_mechanics.geometry.vectors import Array, lengths, traces
from buavc_mechanics.models.chassis import Brake, Chassis

_MOVER_ACCEL = 2.0  # m/s², more than a person who sets off or turns
_VELOCITY_SIGMAS = 2.0
# A body that is slow to stop could otherwise not pass within metres of someone who stands.
_CREEP = 0.25  # m/s


def speed_bounds(movers: Neighbors, settings: AgentSettings) -> tuple[Array, Array]:
    """By how much (n,) m/s each may be faster than it is tracked, and its top speed (n,) m/s."""
    sigmas = np.sqrt(traces(movers.velocity_covariances) / settings.chassis.dim)
    return _VELOCITY_SIGMAS * sigmas, np.maximum(
        lengths(movers.velocities), settings.fleet.max_speed
    )


def closing_speeds(
    gaps: Array, coming: Array, tops: Array, chassis: Chassis, life: float, age: float = 0.0
) -> Array:
    """Eq. (R10): the fastest that a robot may near movers that were `gaps` m away `age` s ago, and
    come at `coming` m/s, with a command that acts for `life` s."""
    brake = chassis.brake
    stopping = life + 2 * age + brake.duration(chassis.max_speed) - brake.silence
    lunging = np.minimum(np.maximum(coming + _MOVER_ACCEL * stopping / 2, 0.0), tops)
    speeds = _at_rest_in_time(gaps - lunging * age, lunging, brake, life)
    if brake.instant:
        return speeds
    steady = np.minimum(np.maximum(coming, 0.0), tops)
    creep = np.minimum(_at_rest_in_time(gaps - steady * age, steady, brake, life), _CREEP)
    return np.maximum(speeds, creep)


def _at_rest_in_time(gaps: Array, others: Array, brake: Brake, life: float) -> Array:
    wait = life + brake.delay + brake.lag
    spare: Array = np.maximum(gaps - others * wait, 0.0)
    if brake.accel == math.inf:
        return spare / wait
    rate = wait + others / brake.accel
    speeds: Array = 2 * spare / (rate + np.sqrt(rate * rate + 2 * spare / brake.accel))
    return speeds


def mover_planes(
    view: View, pairs: Pairs, settings: AgentSettings, step: float, life: float
) -> Planes:
    """The room is the robot's stop from that speed. `pairs` are the movers as captured."""
    chassis, movers = settings.chassis, view.neighbors
    own = view.own.covariance + np.eye(chassis.dim) * pair_drift(settings)
    quantile = robust_quantile(settings.delta, settings.dt)
    gaps, _, _ = gap_bounds(pairs, view.as_captured.offset_covariances(own), quantile, step)
    gaps -= blind_gap(settings, pairs.contact)
    margins, tops = speed_bounds(movers, settings)
    coming = margins - np.vecdot(movers.velocities, pairs.directions)
    speeds = closing_speeds(gaps, coming, tops, chassis, life, view.age)
    room = np.minimum(speeds * life + chassis.brake.distances(speeds), np.maximum(gaps, 0.0))
    return Planes(pairs.directions, room, pairs.distances - pairs.contact - gaps)
