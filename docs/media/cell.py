"""Draws cell.png from the planes that `build_cell` gives: python docs/media/cell.py"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import shapely
from matplotlib.patches import Circle, Polygon

from buavc import Gaussian, build_cell

RADIUS = 0.2  # m
VIEW = shapely.box(-1.5, -1.3, 2.6, 1.6)
CRATE = [(-1.3, -1.2), (0.2, -1.2), (0.2, -0.85), (-1.3, -0.85)]
GOAL = np.array([2.35, 0.95])
# Each robot's estimated place, and its sigma in m.
OWN, *OTHERS = ((0.0, 0.0), 0.03), ((1.7, -0.1), 0.07), ((-0.3, 1.2), 0.05), ((1.1, 1.15), 0.04)


def cell(noise, radius):
    own, *others = (Gaussian(at, np.eye(2) * (noise * sigma) ** 2) for at, sigma in (OWN, *OTHERS))
    return build_cell(own, others, [(CRATE, np.eye(2) * (noise * 0.02) ** 2)], radius=radius)


def outline(cell):
    shape = VIEW
    for normal, offset in zip(cell.normals, cell.offsets, strict=True):
        along = normal[::-1] * (-10, 10)
        edge = offset * normal + np.array([along, -along])
        shape &= shapely.Polygon([*edge, *(edge[::-1] - 10 * normal)])
    return shape.exterior.coords


_, axes = plt.subplots(figsize=(8.2, 4), layout="constrained")
for noise, radius, color, label in (
    (0, 0, "#e8edf2", "buffer for the radius"),
    (0, RADIUS, "#f6d9a8", "buffer for the uncertainty"),
    (1, RADIUS, "#8fc1e8", "the cell"),
):
    axes.add_patch(Polygon(outline(cell(noise, radius)), color=color, label=label))
axes.add_patch(Polygon(CRATE, color="0.55"))
for (place, sigma), color in zip((OWN, *OTHERS), ("#17507e", *["0.45"] * 3), strict=True):
    axes.add_patch(Circle(place, RADIUS, fill=False, color=color, linewidth=2))
    spread = axes.add_patch(Circle(place, 2 * sigma, color=color, alpha=0.5, linewidth=0))
spread.set_label("an estimate, to 2σ")
target = cell(1, RADIUS).project(GOAL)
axes.plot(*np.transpose([OWN[0], target]), color="#17507e")
axes.plot(*np.transpose([target, GOAL]), ":", color="#17507e")
axes.plot(*GOAL, "*", color="#c0392b", markersize=13, label="the target")
axes.plot(*target, "o", color="#c0392b", label="its nearest point in the cell")
left, bottom, right, top = VIEW.bounds
axes.set(xlim=(left, right), ylim=(bottom, top), aspect=1, xlabel="x (m)", ylabel="y (m)")
axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
plt.savefig(Path(__file__).with_suffix(".png"), dpi=110)
