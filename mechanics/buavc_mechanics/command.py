"""What an agent asks of its body."""

import math
from typing import Any, Literal

from msgspec import Struct, field

from buavc_mechanics.geometry.vectors import Vector

CommandKind = Literal["brake", "velocity", "acceleration", "drive", "inputs"]

_SIZES = {
    "brake": range(1),
    "velocity": range(2, 4),
    "acceleration": range(2, 4),
    "drive": range(2, 3),
    "inputs": range(1, 33),
}


def always_sent() -> tuple[Any, ...]:
    """An empty default that `omit_defaults` leaves in a message, where readers expect it."""
    return ()


class Command(Struct, frozen=True, omit_defaults=True):
    """One command. It cannot be built or decoded with a NaN or the wrong number of values.

    | kind | values |
    |---|---|
    | `brake` | none: stop as fast as the body can |
    | `velocity` | (dim,) m/s, world frame |
    | `acceleration` | (dim,) m/s², world frame |
    | `drive` | forward speed in m/s, and turn rate in rad/s counter-clockwise |
    | `inputs` | the input vector of a quadrotor or a custom model |
    """

    kind: CommandKind
    values: Vector = field(default_factory=always_sent)
    turn_rate: float = 0.0  # rad/s, at which a body that can move sideways should turn

    def __post_init__(self) -> None:
        if len(self.values) not in _SIZES.get(self.kind, ()):
            raise ValueError(f"a {self.kind} command cannot have {len(self.values)} values")
        if not math.hypot(*self.values, self.turn_rate) < 1e9:
            raise ValueError(f"a command must be finite and below 1e9, not {self.values}")


BRAKE = Command("brake")

# For how many periods a command may act: its own, and half a period of grace for the next to come.
COMMAND_PERIODS = 1.5
