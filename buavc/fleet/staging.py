"""Stages faults in a rehearsal, and keeps the stand-ins' own account of how close they came."""

import logging
import math
import re
import threading
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from functools import partial
from itertools import combinations

from buavc.fleet.rehearsal import Rehearsal
from buavc_hardware.threads import on_a_thread
from buavc_mechanics.errors import InputError
from buavc_world_sim.frame import Frame

_log = logging.getLogger(__name__)

_FAULT = re.compile(r"(.+):([a-z-]+)@([0-9]{1,6}(?:\.[0-9]+)?)")
_STRONGEST_WIND = 30.0  # m/s
_PERIOD = 0.02  # s between looks at the stand-ins


class Staging:
    """`faults` are written ROBOT:FAULT@SECONDS, and `wind` EAST,NORTH in m/s."""

    def __init__(self, stand_ins: Rehearsal, faults: Sequence[str], wind: str) -> None:
        self.closest = math.inf  # m between the centres of two stand-ins
        self._stand_ins, self._wind = stand_ins, _parse_wind(wind)
        self._pending = sorted(map(self._parse, faults), key=lambda fault: fault[0])

    @property
    def unstaged(self) -> list[str]:
        return [text for _, text, _ in self._pending]

    def watch(self, frame: Frame) -> None:
        while self._pending and frame.truth.time >= self._pending[0][0]:
            _, text, bring_about = self._pending.pop(0)
            _log.info("staging %s", text)
            bring_about()

    def measuring(self) -> AbstractContextManager[None]:
        """The run's own figures come from the vehicles' estimates, which a fault can falsify."""
        return on_a_thread("rehearsal's judge", self._measure)

    def _measure(self, stop: threading.Event) -> None:
        while not stop.wait(_PERIOD):
            places = [tuple(each.position) for each in self._stand_ins.vehicles.values()]
            gaps = (math.dist(*pair) for pair in combinations(places, 2))
            self.closest = min(self.closest, min(gaps, default=math.inf))

    def _parse(self, text: str) -> tuple[float, str, Callable[[], None]]:
        if (match := _FAULT.fullmatch(text)) is None:
            raise InputError(f"--fault takes ROBOT:FAULT@SECONDS, as in a:rc-loss@5, not {text!r}")
        name, kind, seconds = match.groups()
        vehicles, motive = self._stand_ins.vehicles, self._stand_ins.motive
        if name not in vehicles:
            raise InputError(f"--fault {text!r} needs a real robot: one of {', '.join(vehicles)}")
        faults = vehicles[name].faults(self._wind)
        if motive is not None:
            faults["mocap-loss"] = partial(motive.lose_body, name)
        if kind not in faults:
            raise InputError(f"the stand-in of {name!r} plays {', '.join(faults)}; not {kind!r}")
        return float(seconds), text, faults[kind]


def _parse_wind(text: str) -> tuple[float, float]:
    try:
        east, north = map(float, text.split(","))
    except ValueError:
        east = north = math.nan
    if not math.hypot(east, north) <= _STRONGEST_WIND:
        raise InputError(f"--wind takes EAST,NORTH, up to {_STRONGEST_WIND:g} m/s, not {text!r}")
    return east, north
