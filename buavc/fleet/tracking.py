"""Motion capture, by the scenario's names."""

import threading
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, contextmanager
from typing import NamedTuple

from msgspec.structs import replace

from buavc.scenario.rig import Rig
from buavc_hardware.mocap.client import Mocap, open_mocap
from buavc_hardware.mocap.validation import MocapPose
from buavc_hardware.threads import on_a_thread
from buavc_mechanics.body import Check

_PERIOD = 0.01  # s between looks for new poses


class CheckLine(NamedTuple):
    """A check, and the robot, bystander or obstacle that it is about."""

    subject: str
    check: Check


def plain(text: str) -> str:
    """A vehicle's or a server's words, in full, made safe for a terminal."""
    return text if text.isprintable() else ascii(text)[1:-1]


def failures(lines: list[CheckLine]) -> str:
    """A line for each cause of a failure, with all that it made fail and with its fix; or ""."""
    told = []
    for cause in _by_cause(line for line in lines if not line.check.passed):
        by_name = {c.name: [line for line in cause if line.check.name == c.name] for _, c in cause}
        clauses = (f"{_subjects(each)} failed the {name} check" for name, each in by_name.items())
        told.append(f"{', and '.join(clauses)}: {_explained(cause)}")
    return "\n".join(told)


def warnings(lines: list[CheckLine]) -> str:
    """The same for the checks that passed with a warning."""
    causes = _by_cause(line for line in lines if line.check.warns)
    return "\n".join(f"{_subjects(c)}, {c[0].check.name}: {_explained(c)}" for c in causes)


def _by_cause(lines: Iterable[CheckLine]) -> list[list[CheckLine]]:
    """Two robots that say the same but need different fixes do not share a cause."""
    causes: list[list[CheckLine]] = []
    for line in lines:
        for cause in causes:
            subject, first = cause[0]
            alike = subject == line.subject or line.check.fix in ("", first.fix)
            if alike and first.detail == line.check.detail:
                cause.append(line)
                break
        else:
            causes.append([line])
    return causes


def _subjects(lines: Iterable[CheckLine]) -> str:
    return ", ".join(dict.fromkeys(repr(line.subject) for line in lines))


def _explained(cause: list[CheckLine]) -> str:
    fixes = ". ".join(dict.fromkeys(check.fix.rstrip(".") for _, check in cause if check.fix))
    return plain(cause[0].check.detail).rstrip(".") + (fixes and f". Fix: {fixes}")


class Tracking:
    """With no `mocap`, it tracks nothing."""

    def __init__(self, rig: Rig, mocap: Mocap | None) -> None:
        self._keys, self._mocap = rig.rigid_bodies, mocap

    def poses(self) -> dict[str, MocapPose]:
        """The trusted pose of each thing that is not lost."""
        poses = {} if self._mocap is None else self._mocap.poll().poses
        return {name: poses[key] for name, key in self._keys.items() if key in poses}

    def locate(self, name: str) -> MocapPose | str:
        """Its trusted pose, or why it has none."""
        if self._mocap is None or name not in self._keys:
            return "motion capture does not track it"
        state, key = self._mocap.poll(), self._keys[name]
        return state.poses.get(key) or state.lost[key]

    def await_pose(self, name: str, patience: float) -> MocapPose | None:
        """None if it is not tracked, or stays lost for `patience` s."""
        deadline = time.monotonic() + patience * (name in self._keys)
        while (pose := self.poses().get(name)) is None and time.monotonic() < deadline:
            time.sleep(_PERIOD)
        return pose

    def checks(self, patience: float) -> list[CheckLine]:
        """Waits up to `patience` s for all to be well."""
        if self._mocap is None:
            return []
        self._mocap.wait(patience)
        stream, *bodies = self._mocap.check()
        if not stream.passed:  # one fix is enough
            bodies = [replace(check, fix="") for check in bodies]
        by_key = {check.name: replace(check, name="mocap") for check in bodies}
        named = [CheckLine(name, by_key[f"mocap {key}"]) for name, key in self._keys.items()]
        return [CheckLine("[mocap]", replace(stream, name="stream")), *named]

    def feeding(self, take: Callable[[str, MocapPose], None]) -> AbstractContextManager[None]:
        """Meanwhile a thread gives `take` each new pose, once."""

        def feed(stop: threading.Event) -> None:
            given: Mapping[str, MocapPose] = {}
            while self._mocap is not None and not stop.wait(_PERIOD):
                poses = self.poses()
                for name, pose in poses.items():
                    if pose is not given.get(name):
                        take(name, pose)
                given = poses

        return on_a_thread("pose feeder", feed)


@contextmanager
def open_tracking(rig: Rig) -> Iterator[Tracking]:
    with ExitStack() as stack:
        mocap = None
        if rig.mocap is not None and rig.rigid_bodies:
            mocap = stack.enter_context(open_mocap(rig.mocap, rig.rigid_bodies.values()))
        yield Tracking(rig, mocap)
