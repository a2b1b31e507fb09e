"""All that an agent is configured with: itself, the known obstacles and fleet-wide bounds."""

from msgspec import Struct

from buavc_mechanics.geometry.shapes import Obstacle
from buavc_mechanics.geometry.vectors import Matrix, Vector
from buavc_mechanics.models.chassis import Brake, Chassis
from buavc_mechanics.sensing import Bias, FieldOfView


class FleetBounds(Struct, frozen=True):
    """The worst case over the fleet. It says nothing about any one robot."""

    max_speed: float = 0.4  # m/s
    max_radius: float = 0.2  # m
    max_height: float = 0.0  # m
    brake: Brake = Brake()  # the lowest acceleration, and the longest delay and lag
    longest_stop: float | None = None  # m, of any robot from its own top speed; None if unknown


class AgentSettings(Struct, frozen=True, kw_only=True):
    name: str
    goals: Matrix  # (n, dim) m, visited in turn
    start: Vector | None = None  # (dim,) m, where it expects to begin; for its first route only
    chassis: Chassis = Chassis()
    goal_tolerance: float = 0.1  # m
    waypoint_tolerance: float | None = None  # m, for all goals but the last, if it differs
    goal_heading: float | None = None  # rad, to face at the last goal
    dt: float = 0.1  # s between steps
    method: str = "robust"  # a key of `METHODS`
    delta: float = 0.05
    bvc_margin: float = 0.1  # share of the radius that `bvc` adds
    filter: str = "kalman"  # a key of `FILTERS`
    forward_only: bool = False  # a differential drive never reverses
    horizon: int = 20  # stages of the receding-horizon controller
    sensing_range: float = 2.0  # m, to a neighbour's centre or an obstacle's surface
    process_sigma: float = 0.02  # m/s
    own_sigma: float = 0.04  # m, what its own sensor usually declares; for planning routes only
    map_sigma: float = 0.02  # m, doubt about an obstacle that has not been sighted yet
    bounds: Matrix | None = None  # (2, 2) or (2, 3) m: the low and the high corner of the walls
    floor: float | None = None  # m, z of the ground under a real flyer whose bounds have no z
    occlusion: bool = False  # obstacles and robots hide what is behind them
    own_bias: Bias = Bias()
    neighbor_bias: Bias = Bias()
    field_of_view: FieldOfView = FieldOfView()
    relative: bool = False  # its detections come in the body's frame
    lidar_range: float | None = None  # m; if set, it does not move without scans
    obstacles: tuple[Obstacle, ...] = ()
    fleet: FleetBounds = FleetBounds()
