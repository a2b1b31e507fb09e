"""Writes down what an agent believed, for recordings, and what held it back."""

import numpy as np

from buavc_agents.safety.builder import Surroundings
from buavc_agents.safety.limits import Limits
from buavc_bus.messages import Belief
from buavc_estimation.estimates import View
from buavc_mechanics.geometry.vectors import Array, as_matrix

_MOST_RETURNS = 120


def explain(view: View, around: Surroundings, limits: Limits, target: Array) -> Belief:
    own, neighbors = view.own, view.neighbors
    normals, offsets, sources = around.cell.normals, around.cell.offsets, _sources(view, around)
    ids, positions, covariances = neighbors[:3]
    if view.movers is not None:
        movers, planes = view.movers.neighbors, limits.part("mover")
        normals = np.concatenate((normals, planes.normals))
        offsets = np.concatenate((offsets, planes.room + planes.normals @ own.position))
        sources += [f"neighbor {known}" for known in movers.ids]
        more = movers.rows([row for row, known in enumerate(movers.ids) if known not in ids])
        ids, positions = ids + more.ids, np.concatenate((positions, more.positions))
        covariances = np.concatenate((covariances, more.covariances))
    overshoots = normals @ target - offsets
    held = len(offsets) > 0 and overshoots.max() > 0.0
    points = positions[:0] if view.returns is None else view.returns.points
    return Belief(
        position=tuple(own.position.tolist()),
        covariance=as_matrix(own.covariance),
        velocity=tuple(own.velocity.tolist()),
        neighbor_ids=tuple(ids),
        neighbor_positions=as_matrix(positions),
        neighbor_covariances=as_matrix(covariances.reshape(-1, own.covariance.size)),
        normals=as_matrix(normals),
        offsets=tuple(offsets.tolist()),
        sources=tuple(sources),
        target=tuple(target.tolist()),
        held_by=sources[int(np.argmax(overshoots))] if held else None,
        returns=as_matrix(points[:: len(points) // _MOST_RETURNS + 1].round(3)),
    )


def source_of(row: int, view: View, around: Surroundings, limits: Limits) -> str:
    """Where a row of the limits comes from, in the words of `Belief.sources` where it has any."""
    cause, rows = next(each for each in limits.causes.items() if row < each[1].stop)
    if cause == "cell":
        return _sources(view, around)[row]
    if cause == "mover" and view.movers is not None:
        return f"neighbor {view.movers.neighbors.ids[row - rows.start]}, which does not make way"
    if cause == "neighbor":
        nearest = int(np.argmax(around.pairs.directions @ limits.normals[row]))
        return f"neighbor {view.neighbors.ids[nearest]}"
    return "space that it cannot see"


def _sources(view: View, around: Surroundings) -> list[str]:
    rows = around.mapped
    sources = [f"neighbor {known}" for known in view.neighbors.ids]
    sources += [f"obstacle {index}" for index in around.nearby.obstacles.tolist()]
    return (sources + ["wall"] * rows)[:rows] + ["scan"] * around.scanned
