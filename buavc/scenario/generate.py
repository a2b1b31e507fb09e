"""The paper's three kinds of scenario, as TOML text.

Up to 32 robots they have the paper's size. Beyond that they grow, and their duration with them.
"""

import cmath
import math
from collections.abc import Callable
from random import Random
from typing import NamedTuple

import numpy as np

from buavc.scenario.tables import FORMAT, MAX_ROBOTS
from buavc.scenario.wording import listed, shown
from buavc_mechanics.errors import InputError

_PAPER_FLEET = 32
_CIRCLE_RADIUS = 4.0  # m
_SECTOR_RADII = (1.5, 4.6)  # m
_FIELD_SIDE = 10.0  # m
_BOX_SHARE = 0.1  # of the field's area
_BOX_AREA = 1.5  # m², roughly

# A robot of radius 0.2 m with 0.15 m of buffer is 0.7 m wide. Each of these leaves it more.
_CIRCLE_SPACING = 0.75  # m between neighbours
SPACING = 0.8  # m between two starts, or two goals
CLEARANCE = 0.5  # m from a start or goal to a wall or box
_PASSAGE = 1.0  # m from a box to a wall or box, so that no place is ever cut off

_TRIES = 2000  # for one place, before the whole layout is drawn again

_SETTINGS = """\
dt = 0.1
goal_tolerance = 0.1

[sensing]
range = 2.0
own_sigma = 0.04
neighbor_sigma = 0.06
obstacle_sigma = 0.02

[defaults]
radius = 0.2
max_speed = 0.4
method = "robust"
delta = 0.05"""


class _Box(NamedTuple):
    """An axis-aligned rectangle, or a point. Points of the plane are complex numbers here."""

    centre: complex
    half: complex = 0j


class Layout(NamedTuple):
    starts: list[complex]
    goals: list[complex]
    duration: float
    walls: _Box | None = None
    boxes: tuple[_Box, ...] = ()


class _JammedError(Exception):
    """What was placed so far leaves no room for the next."""


class _Occupancy:
    """The boxes and points placed so far, each with the distance that others must keep from it."""

    def __init__(self, capacity: int) -> None:
        self._rows = np.empty((5, capacity))
        self._count = 0

    def add(self, box: _Box, distance: float) -> None:
        centre, half = box
        self._rows[:, self._count] = centre.real, centre.imag, half.real, half.imag, distance
        self._count += 1

    def place(self, draw: Callable[[int], _Box], count: int, distance: float) -> list[_Box]:
        """Add `count` boxes, calling `draw(index)` for each until it gives one that fits."""
        placed = []
        for index in range(count):
            box = next(filter(self._fits, (draw(index) for _ in range(_TRIES))), None)
            if box is None:
                raise _JammedError
            self.add(box, distance)
            placed.append(box)
        return placed

    def _fits(self, box: _Box) -> bool:
        x, y, half_x, half_y, distance = self._rows[:, : self._count]
        gap_x = np.abs(x - box.centre.real) - half_x - box.half.real
        gap_y = np.abs(y - box.centre.imag) - half_y - box.half.imag
        return bool((np.maximum(gap_x, 0) ** 2 + np.maximum(gap_y, 0) ** 2 >= distance**2).all())


def generate(kind: str, robots: int, seed: int = 0) -> str:
    """A scenario of this `kind`: "antipodal", "asymmetric" or "random".

    The same arguments give the same text. The antipodal circle does not depend on the seed.
    """
    kinds = {"antipodal": _antipodal, "asymmetric": _asymmetric, "random": _random}
    name = kind.strip().lower()
    if name not in kinds:
        raise InputError(f"no scenario is called {shown(kind)}; choose {listed([*kinds], 'or')}")
    rng = checked_random(robots, seed)
    while True:
        try:
            layout = kinds[name](robots, rng)
        except _JammedError:
            continue
        return as_toml(layout, f"buavc new {name} --robots {robots} --seed {seed}")


def checked_random(robots: int, seed: int) -> Random:
    """The generator for a layout, if these arguments make sense."""
    if not 1 <= robots <= MAX_ROBOTS:
        raise InputError(f"cannot place {robots} robots; choose from 1 to {MAX_ROBOTS}")
    if seed < 0:
        raise InputError(f"the seed is {seed}; it must be 0 or more")
    return Random(int(seed))  # unlike numpy's generators, its stream is promised never to change


def _antipodal(robots: int, _: Random) -> Layout:
    radius = max(_CIRCLE_RADIUS, _CIRCLE_SPACING / (2 * math.sin(math.pi / max(robots, 2))))
    starts = [cmath.rect(radius, math.tau * k / robots) for k in range(robots)]
    return Layout(starts, [-start for start in starts], 80 * radius / _CIRCLE_RADIUS)


def _asymmetric(robots: int, rng: Random) -> Layout:
    scale = _scale(robots)
    inner, outer = (radius * scale for radius in _SECTOR_RADII)

    def in_sector(sector: int) -> _Box:
        radius = math.sqrt(rng.uniform(inner**2, outer**2))  # uniform by area
        return _Box(cmath.rect(radius, math.tau * (sector + rng.random()) / robots))

    starts, mirrored = (_Occupancy(robots).place(in_sector, robots, SPACING) for _ in range(2))
    return Layout([s.centre for s in starts], [-g.centre for g in mirrored], 120 * scale)


def _random(robots: int, rng: Random) -> Layout:
    side = round(_FIELD_SIDE * _scale(robots), 1)
    walls = _Box(0j, complex(side, side) / 2)
    count = round(_BOX_SHARE * side**2 / _BOX_AREA)
    area = _BOX_SHARE * side**2 / count

    def inside(half: complex, margin: float) -> _Box:
        room = walls.half - half - complex(margin, margin)
        return _Box(complex(room.real * rng.uniform(-1, 1), room.imag * rng.uniform(-1, 1)), half)

    def any_box(_: int) -> _Box:
        width = math.sqrt(area * 2 ** rng.uniform(-1, 1))
        return inside(complex(width, area / width) / 2, _PASSAGE)

    boxes = _Occupancy(count).place(any_box, count, _PASSAGE)

    def scattered() -> list[complex]:
        occupancy = _Occupancy(count + robots)
        for box in boxes:
            occupancy.add(box, CLEARANCE)
        return [
            spot.centre
            for spot in occupancy.place(lambda _: inside(0j, CLEARANCE), robots, SPACING)
        ]

    return Layout(scattered(), scattered(), 18 * side, walls, tuple(boxes))


def _scale(robots: int) -> float:
    """The factor on lengths that keeps a large fleet as dense as the paper's largest."""
    return math.sqrt(max(robots / _PAPER_FLEET, 1.0))


def as_toml(layout: Layout, command: str) -> str:
    lines = [f"# {command}", f"format = {FORMAT}", "", "[world]"]
    if layout.walls:
        lines.append(f"bounds = [{_point(-layout.walls.half)}, {_point(layout.walls.half)}]")
    lines += [f"duration = {round(layout.duration)}", _SETTINGS]
    for index, (start, goal) in enumerate(zip(layout.starts, layout.goals, strict=True)):
        lines += ["", "[[robots]]", f'name = "r{index}"']
        lines += [f"start = {_point(start)}", f"goal = {_point(goal)}"]
    for centre, half in layout.boxes:
        corners = (-half, half.conjugate(), half, -half.conjugate())
        vertices = ", ".join(_point(centre + corner) for corner in corners)
        lines += ["", "[[obstacles]]", f"vertices = [{vertices}]"]
    return "\n".join(lines) + "\n"


def _point(point: complex) -> str:
    return f"[{round(point.real, 6) + 0.0}, {round(point.imag, 6) + 0.0}]"  # + 0.0 clears -0.0
