"""Reads a motion-capture source in the background, and reconnects when it fails."""

import logging
import math
import threading
import time
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager

from msgspec import Struct

from buavc_hardware.mocap.frames import Key, MocapFrame, MocapSource, ParseError
from buavc_hardware.mocap.settings import SourceSettings
from buavc_hardware.mocap.validation import MocapPose, PoseValidator
from buavc_hardware.threads import on_a_thread
from buavc_mechanics.body import Check

_log = logging.getLogger(__name__)

FIRST_FRAME_TIMEOUT = 5.0  # s for a new connection to deliver
SILENCE_TIMEOUT = 1.0  # s without a fresh frame until a connection is given up
RETRY_PAUSE = 0.2  # s
RATE_WINDOW = 1.0  # s
PARSE_ERROR_LIFE = 10.0  # s for which one is quoted; longer than between requests for names
MIN_RATE = 30.0  # Hz that preflight accepts
LOWEST, FARTHEST = -0.3, 200.0  # m; beyond these, the axes or the units are wrong


class MocapState(Struct, frozen=True):
    """Every wanted body is in exactly one of `poses` and `lost`."""

    poses: dict[Key, MocapPose]
    lost: dict[Key, str]  # the reason, as a phrase
    rate: float  # Hz over the last second; 0 until frames have come for half of one
    offered: tuple[Key, ...]  # every body that the source knows, by name if it has one


class Mocap:
    """An open source, from `open_mocap`. Safe to use from several threads."""

    def __init__(self, source: MocapSource, settings: SourceSettings, names: Iterable[Key]):
        self._source = source
        self._timeout = settings.timeout
        self._lock = threading.Lock()
        self._validator = PoseValidator(settings, names)
        self._captures: deque[float] = deque(maxlen=2000)
        self._offered: tuple[Key, ...] = ()
        self._failure = self._parse_error = ""
        self._parse_error_at = -math.inf

    def poll(self) -> MocapState:
        """The newest trusted poses. Does not wait for the source."""
        with self._lock:
            now = time.monotonic()
            poses, lost = self._validator.results(now)
            if outage := self._outage(now):
                lost = dict.fromkeys(lost, outage)
            else:
                lost = {key: why + self._parse_note(now) for key, why in lost.items()}
            return MocapState(poses, lost, self._rate(now), self._offered)

    def wait(self, timeout: float) -> MocapState:
        """Wait up to `timeout` s for every wanted body and for enough frames to judge the rate."""
        deadline = time.monotonic() + timeout
        while True:
            state = self.poll()
            if (not state.lost and state.rate >= MIN_RATE) or time.monotonic() >= deadline:
                return state
            time.sleep(0.02)

    def check(self) -> list[Check]:
        """Preflight lines for this moment: the stream, then each wanted body. `wait` first."""
        state = self.poll()
        with self._lock:
            now = time.monotonic()
            outage, note = self._outage(now), self._parse_note(now)
        if outage:
            stream = Check("mocap stream", False, outage, self._source.advice)
            return [
                stream,
                *(Check(f"mocap {key}", False, outage, stream.fix) for key in state.lost),
            ]
        fast = state.rate >= MIN_RATE
        fix = "" if fast else f"Stream at {MIN_RATE:.0f} Hz or more, over a wired network."
        return [
            Check(
                "mocap stream", fast, f"{state.rate:.0f} Hz from {self._source.label}{note}", fix
            ),
            *(_check_pose(key, pose) for key, pose in state.poses.items()),
            *(_check_lost(key, why, state.offered) for key, why in state.lost.items()),
        ]

    def _outage(self, now: float) -> str:
        if self._captures and now - self._captures[-1] <= self._timeout:
            return ""
        return f"{self._source.label}: {self._failure or 'no frames'}{self._parse_note(now)}"

    def _parse_note(self, now: float) -> str:
        return f" ({self._parse_error})" if now - self._parse_error_at < PARSE_ERROR_LIFE else ""

    def _rate(self, now: float) -> float:
        captures = self._captures
        while captures and captures[0] < now - max(RATE_WINDOW, self._timeout):
            captures.popleft()
        span = now - captures[0] if captures else 0.0
        return (len(captures) - 1) / span if span >= RATE_WINDOW / 2 else 0.0

    def _read_until(self, stop: threading.Event) -> None:
        while not stop.is_set():
            try:
                failure = self._read_connection(stop)
            except Exception as error:  # whatever a client library raises, the cure is the same
                failure = " ".join(str(error).split()) or type(error).__name__
            with self._lock:
                self._failure = failure
            stop.wait(RETRY_PAUSE)

    def _read_connection(self, stop: threading.Event) -> str:
        deadline = time.monotonic() + FIRST_FRAME_TIMEOUT
        with closing(self._source.frames()) as frames:
            for frame in frames:
                now = time.monotonic()
                if isinstance(frame, ParseError):
                    self._note_parse_error(frame.reason, now)
                elif frame is not None:
                    self._accept(frame)
                    if now - frame.captured <= self._timeout:
                        deadline = now + SILENCE_TIMEOUT
                if now > deadline or stop.is_set():
                    break
        return "no frames"

    def _note_parse_error(self, reason: str, now: float) -> None:
        if not self._parse_note(now):  # once for each spell of them
            _log.warning("%s: %s", self._source.label, reason)
        with self._lock:
            self._parse_error, self._parse_error_at = reason, now

    def _accept(self, frame: MocapFrame) -> None:
        with self._lock:
            self._validator.update(frame)
            self._captures.append(frame.captured)
            self._offered, self._failure = frame.offered, ""


@contextmanager
def open_mocap(settings: SourceSettings, names: Iterable[Key]) -> Iterator[Mocap]:
    """Track the rigid bodies in `names`, each a name or a streaming id.

    Returns without waiting for the server; until it answers, every body is lost. Raises
    `RunError` for a missing library and `InputError` for a bad recording.
    """
    mocap = Mocap(settings.make_source(), settings, names)
    with on_a_thread("mocap", mocap._read_until, patience=5.0):
        yield mocap


def _check_pose(key: Key, pose: MocapPose) -> Check:
    x, y, z = pose.position
    fix = ""
    if math.hypot(x, y, z) > FARTHEST:
        fix = "That is too far for a capture volume: correct the stream's units."
    elif z < LOWEST:
        fix = "That is below the floor: correct mocap.up, or calibrate the ground plane."
    return Check(f"mocap {key}", not fix, f"at ({x:.2f}, {y:.2f}, {z:.2f}) m", fix)


def _check_lost(key: Key, why: str, offered: tuple[Key, ...]) -> Check:
    on_offer = ", ".join(map(repr, offered)) or "nothing"
    fix = f"Put it in view, with a unique, asymmetric marker layout. The stream offers {on_offer}."
    return Check(f"mocap {key}", False, why, fix)
