"""Turning on the spot, to face the way that a robot's `goal_heading` asks for."""

from buavc_agents.settings import AgentSettings
from buavc_estimation.estimates import OwnEstimate
from buavc_mechanics.command import BRAKE, Command
from buavc_mechanics.geometry.vectors import clamped, wrapped
from buavc_mechanics.models.chassis import heading_tolerance
from buavc_mechanics.models.registry import model_of


class Facing:
    """With no `goal_heading`, any way is the right one."""

    def __init__(self, settings: AgentSettings) -> None:
        self._heading, self._chassis = settings.goal_heading, settings.chassis
        self._wheeled = model_of(settings.chassis).wheeled
        self._turning = False

    def faces(self, own: OwnEstimate) -> bool:
        return abs(self._error(own)) <= heading_tolerance(own.yaw_sigma)

    def turn(self, own: OwnEstimate, period: float) -> Command:
        """The command for a robot that is parked at its last goal."""
        error, brake = self._error(own), self._chassis.brake
        share = 0.2 if self._turning else 0.7  # the gap between them keeps noise from stirring it
        self._turning = abs(error) > share * heading_tolerance(own.yaw_sigma)
        if not self._turning:
            return BRAKE
        rate = error / (2 * (period + brake.delay) + 3 * brake.lag)  # all but critically damped
        rate = clamped(rate, self._chassis.max_turn_rate)
        return Command("drive", (0.0, rate)) if self._wheeled else Command("brake", turn_rate=rate)

    def _error(self, own: OwnEstimate) -> float:
        return 0.0 if self._heading is None else wrapped(self._heading - own.yaw)
