"""Planes that keep a robot from all that its scans hit, be it a wall or another robot."""

import math
from functools import lru_cache

import numpy as np

from buavc_agents.safety.methods.planes import Planes
from buavc_agents.safety.methods.robust import own_drift, robust_quantile
from buavc_agents.settings import AgentSettings
from buavc_estimation.estimates import Returns
from buavc_mechanics.geometry.vectors import Array, Indices, unit_vector

_SECTORS = {2: 32, 3: 16}  # of bearing; in 3D each has half as many, and one more, of elevation
_FACING = 0.04  # share by which a surface that faces the robot recedes from one sector to the next
_WIDEST_IGNORED = 5  # sectors in a row without a valid beam


def scan_margin(settings: AgentSettings, returns: Returns) -> float:
    """The metres that the beams' noise and the robot's drift may hide."""
    sigma = math.sqrt(returns.sigma**2 + own_drift(settings))
    return robust_quantile(settings.delta, settings.dt) * sigma


def scan_planes(returns: Returns, position: Array, radius: float, margin: float) -> Planes:
    """A plane for each sector that has returns, for a robot of `radius` m that is now at (dim,) m.

    `margin` is `scan_margin`. Eq. (R9): the gaps are those at capture, and all
    that the robot has moved since counts against its share.
    """
    offsets = returns.points - returns.origin
    normals, sectors = _directions(offsets.shape[1]), _sectors(offsets)
    nearest = np.full(len(normals), math.inf)
    np.minimum.at(nearest, sectors, np.vecdot(offsets, normals.take(sectors, 0)))
    (rows,) = (nearest < math.inf).nonzero()
    shares = _shares(nearest, rows, returns.sigma) if offsets.shape[1] == 2 else 0.5
    normals, distances = normals.take(rows, 0), nearest.take(rows)
    # A corner may lie between two beams, and what comes within range_min can no longer be seen.
    buffers = margin + distances * (returns.spacing / 2)
    blind = (normals @ returns.blind_discs[:, :-1].T + returns.blind_discs[:, -1]).max(axis=1)
    gaps = distances - np.maximum(blind, radius) - buffers
    return Planes(normals, gaps * shares - normals.dot(position - returns.origin), buffers * shares)


def unscanned(returns: Returns, dim: int) -> Array:
    """Normals (n, dim) of the wide directions that no beam tells of."""
    if not returns.sweeps or any(sweep.whole for sweep in returns.sweeps):
        return np.empty((0, dim))
    count = _SECTORS[2]
    seen, width = np.zeros(count, dtype=bool), math.tau / count
    for sweep in returns.sweeps:
        (beams,) = (sweep.ranges >= 0.0).nonzero()
        seen[np.rint((sweep.first + sweep.increment * beams) / width).astype(np.intp) % count] = (
            True
        )
    edges = seen.nonzero()[0].tolist()
    bearings: list[float] = []
    for start, end in zip(edges, [*edges[1:], edges[0] + count], strict=True):
        if end - start > _WIDEST_IGNORED + 1:
            spare = max(end - start - count / 2, 0.0) / 2  # beyond the half that one plane covers
            bearings += {((start + end) / 2 + side * spare) * width for side in (-1, 1)}
    normals = np.zeros((len(bearings), dim))
    normals[:, :2] = np.reshape([unit_vector(bearing) for bearing in sorted(bearings)], (-1, 2))
    return normals


def _shares(nearest: Array, rows: Indices, sigma: float) -> Array:
    """Half of the gap wherever another robot's nearest point may lie. Where the outline runs away
    at a slant none does, and the plane only keeps the robot off what stands there now."""
    ring, here = np.concatenate((nearest[-1:], nearest, nearest[:1])), nearest.take(rows)
    before, after = ring.take(rows) - here, ring.take(rows + 2) - here
    flat = _FACING * here + 2 * sigma
    lower = np.minimum(before, after)
    slanted = (lower < -flat) & (lower > -0.4 * here) & (np.maximum(before, after) > flat)
    return np.where(slanted, 1.0, 0.5)


def _sectors(offsets: Array) -> Indices:
    dim, x, y = offsets.shape[1], offsets[:, 0], offsets[:, 1]
    count = _SECTORS[dim]
    sectors: Indices = np.rint(np.arctan2(y, x) * (count / math.tau)).astype(np.intp) % count
    if dim == 3:
        elevations = np.arctan2(offsets[:, 2], np.hypot(x, y)) * (count / math.tau)
        sectors += count * (np.rint(elevations).astype(np.intp) + count // 4)
    return sectors


@lru_cache(maxsize=2)
def _directions(dim: int) -> Array:
    count = _SECTORS[dim]
    steps = np.arange(-count // 4, count // 4 + 1) if dim == 3 else np.zeros(1)
    bearings, elevations = np.meshgrid(
        np.arange(count) * math.tau / count, steps * math.tau / count
    )
    level = np.cos(elevations)
    directions = np.stack((level * np.cos(bearings), level * np.sin(bearings), np.sin(elevations)))
    return directions.reshape(3, -1).T[:, :dim].copy()
