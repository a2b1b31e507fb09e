"""Checks a whole fleet at once. It arms nothing and moves nothing."""

import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from buavc.fleet import relay
from buavc.fleet.origin import with_found_origin
from buavc.fleet.site import obstacle_checks, start_checks
from buavc.fleet.tracking import CheckLine, Tracking, open_tracking, plain
from buavc.scenario.rig import Rig
from buavc.scenario.scenario import Scenario
from buavc_hardware.crazyflie.link import load_cflib
from buavc_hardware.mocap.validation import MocapPose
from buavc_hardware.threads import on_a_thread
from buavc_mechanics.body import Body, Check
from buavc_mechanics.errors import InputError, RunError
from buavc_mechanics.geometry.vectors import Vector
from buavc_mechanics.models.chassis import Chassis

_CONNECT_TIMEOUT = 5.0  # s
_MOCAP_PATIENCE = 5.0  # s
_FAILING_DEADLINE = 8.0  # s; once a check has failed, the slow are not waited for beyond it
_NEED_POSES = ("autopilot", "frame", "position")  # their fixes mislead while mocap is at fault
_RELAY_PATIENCE = 0.5  # s to close its links; nothing flies


class _Inspection(threading.Thread):
    """One vehicle's checks. Each has a thread, as each mostly waits."""

    def __init__(self, robot: str, rig: Rig, chassis: Chassis, tracking: Tracking) -> None:
        super().__init__(name=f"preflight of {robot}", daemon=True)
        self.robot = robot
        self.body: Body = rig.vehicles[robot].make_body(chassis)
        self.checks: list[Check] | None = None
        self.position: Vector | None = None
        self._timeout = _CONNECT_TIMEOUT + rig.vehicles[robot].handshake_time(rig.vehicles)
        self._tracking = tracking

    def run(self) -> None:
        try:
            try:
                self.body.connect(self._timeout)
                pose = self._tracking.await_pose(self.robot, _MOCAP_PATIENCE / 2)
                checks = self.body.check(None if pose is None else pose.position)
                self.position = self.body.poll().position
            finally:
                self.body.release()
        except (InputError, RunError) as error:
            cause, _, fix = str(error).partition(". ")
            checks = [Check("link", False, cause, fix)]
        self.checks = checks


def preflight(scenario: Scenario) -> list[CheckLine]:
    """Every check of motion capture and of each real thing. Raises `RunError` if it cannot run."""
    deadline = time.monotonic() + _FAILING_DEADLINE
    placed = with_found_origin(scenario)
    with open_tracking(placed.rig) as tracking, _relayed(placed.rig, tracking) as rig:
        inspections = {
            robot.name: _Inspection(robot.name, rig, robot.chassis, tracking)
            for robot in scenario.world.robots
            if robot.real
        }

        def feed(name: str, pose: MocapPose) -> None:
            if name in inspections:
                inspections[name].body.feed_pose(pose.position, pose.yaw)

        with tracking.feeding(feed):
            for inspection in inspections.values():
                inspection.start()
            lines = tracking.checks(_MOCAP_PATIENCE)
            _await(list(inspections.values()), lines, deadline)
        poses = tracking.poses()
    places = {name: pose.position for name, pose in poses.items()}
    for name, inspection in inspections.items():
        unfinished = Check("link", False, "its checks did not finish in time", "Check again")
        unseen = any(line.subject == name and not line.check.passed for line in lines)
        checks = inspection.checks or [unfinished]
        lines += [CheckLine(name, c) for c in checks if not (unseen and c.name in _NEED_POSES)]
        if inspection.position is not None and name not in rig.rigid_bodies:
            places[name] = inspection.position
    lines += [*start_checks(scenario, places), *obstacle_checks(scenario, poses)]
    if placed is not scenario:
        name, first = next(iter(rig.vehicles.items()))
        detail = f"origin = {list(first.world_origin or ())} puts it at its start"
        lines.append(CheckLine(name, Check("origin", True, detail)))
    order = list(dict.fromkeys(line.subject for line in lines))
    return sorted(lines, key=lambda line: order.index(line.subject))


def preflight_table(lines: list[CheckLine]) -> str:
    """What is amiss is left for `warnings` and `failures` to tell, with the fix."""
    rows = [("what", "check", "result", "detail")]
    rows += [(subject, check.name, *_verdict(check)) for subject, check in lines]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def _verdict(check: Check) -> tuple[str, str]:
    if check.passed and not check.warns:
        return "ok", plain(check.detail)
    return "warning" if check.passed else "FAILED", "see below"


def _await(inspections: list[_Inspection], lines: list[CheckLine], deadline: float) -> None:
    while waiting := [inspection for inspection in inspections if inspection.is_alive()]:
        checks = [line.check for line in lines]
        checks += [check for inspection in inspections for check in inspection.checks or ()]
        if time.monotonic() > deadline and not all(check.passed for check in checks):
            return
        waiting[0].join(0.1)


@contextmanager
def _relayed(rig: Rig, tracking: Tracking) -> Iterator[Rig]:
    """Runs a relay on a thread, for the Crazyflies that have none."""
    with tempfile.TemporaryDirectory(prefix="buavc-", dir="/tmp") as folder:  # a short path
        rig, endpoint = relay.with_own_relay(rig, Path(folder))
        if endpoint is None:
            yield rig
            return
        load_cflib()
        serve = partial(relay.serve, rig, endpoint, tracking)
        with on_a_thread("relay", serve, _RELAY_PATIENCE):
            yield rig
