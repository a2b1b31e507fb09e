"""The node's step, on objects that have the fields of ROS's messages."""

import math
from types import SimpleNamespace as Message

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from buavc.ros2.frames import from_mount
from buavc.ros2.parameters import ROBOT_KEYS, configured, declared
from buavc.ros2.pilot import GoalPilot, Twist, VelocityPilot
from buavc_mechanics.errors import InputError

NOW = 100.0
OPEN = [math.inf] * 90


def vector(x=0.0, y=0.0, z=0.0):
    return Message(x=x, y=y, z=z)


def quaternion(*angles):
    return Message(**dict(zip("xyzw", Rotation.from_euler("xyz", angles).as_quat(), strict=True)))


def header(time, frame):
    return Message(stamp=Message(sec=int(time), nanosec=round(time % 1 * 1e9)), frame_id=frame)


def pose(x=0.0, y=0.0, yaw=0.0):
    return Message(position=vector(x, y), orientation=quaternion(0, 0, yaw))


def twist(x=0.0, y=0.0, turn=0.0):
    return Message(linear=vector(x, y), angular=vector(z=turn))


def odometry(time, at=(), moving=(), variance=0.0, child="base_link"):
    covariance = np.diag([variance] * 6).ravel()
    return Message(
        header=header(time, "odom"),
        child_frame_id=child,
        pose=Message(pose=pose(*at), covariance=covariance),
        twist=Message(twist=twist(*moving), covariance=covariance),
    )


def scan(time, ranges=OPEN, frame="base_link"):
    layout = {"angle_min": 0.0, "angle_increment": math.tau / 90, "range_max": 8.0}
    return Message(header=header(time, frame), ranges=ranges, range_min=0.05, **layout)


def links(*each):
    """Each is a parent, a child, and x, y, z, roll, pitch and yaw."""
    return Message(
        transforms=[
            Message(
                header=header(0, parent),
                child_frame_id=child,
                transform=Message(translation=vector(*at[:3]), rotation=quaternion(*at[3:])),
            )
            for parent, child, *at in each
        ]
    )


def pilot_with(parameters=(), kind=VelocityPilot):
    return kind(configured(dict(parameters), "/buavc"))


def stepped(pilot, now=NOW, wish=None, **heard):
    """With fresh input on every topic, unless that is given, or None."""
    heard = {"odom": odometry(now), "scan": scan(now)} | heard
    for name, message in heard.items():
        if message is not None:
            (pilot.senses.odometry if name == "odom" else pilot.senses.streams[name]).hear(message)
    if wish is not None:
        pilot.hear(wish, now)
    return pilot.step(now)


def test_a_safe_twist_passes_unchanged_until_it_is_stale():
    pilot = pilot_with()
    assert stepped(pilot, wish=twist(0.3, turn=0.2)).twist == Twist((0.3, 0, 0), 0.2)
    outcomes = [stepped(pilot, NOW + step / 10) for step in range(1, 8)]
    assert outcomes[3].twist.turn_rate == 0.2
    assert outcomes[-1][1:] == (Twist(), True, True)


def test_a_twist_that_was_stamped_long_ago_is_stale_but_a_zero_stamp_is_not():
    for stamp, speed in ((NOW - 2, 0.0), (0.0, 0.3), (NOW + 50, 0.3)):
        wish = Message(header=header(stamp, ""), twist=twist(0.3))
        assert stepped(pilot_with(), wish=wish).twist.linear[0] == speed


@pytest.mark.parametrize(
    ("heard", "cause"),
    [
        ({"odom": None}, "no odometry yet"),
        ({"scan": None}, "no scan yet"),
        ({"scan": scan(NOW - 3)}, "scan is 3.0 s old"),
        ({"odom": odometry(NOW + 1e9)}, "check use_sim_time"),
        ({"scan": scan(NOW + 0.2)}, "stamped ahead"),
        ({"scan": scan(NOW, frame="laser")}, "see scan.mount"),
        ({"scan": scan(NOW, [math.nan] * 90)}, "no usable scan"),
        ({"odom": odometry(NOW, (math.nan,))}, "pose is not a finite"),
        ({"odom": odometry(NOW, moving=(math.inf,))}, "twist is not finite"),
        ({"wish": twist(math.nan)}, "command is not finite"),
    ],
)
def test_bad_input_gives_a_zero_twist_and_its_cause(heard, cause):
    outcome = stepped(pilot_with(), **{"wish": twist(0.3)} | heard)
    assert outcome.twist == Twist()
    assert cause in outcome.decision.detail
    assert not outcome.idle


def test_one_lidar_of_two_that_stops_stops_the_robot():
    pilot = pilot_with({"observation_sources": ["scan", "rear"]})
    assert stepped(pilot, wish=twist(0.3), rear=scan(NOW)).twist.linear[0] == 0.3
    *_, last = (stepped(pilot, NOW + step / 10, twist(0.3)) for step in range(1, 12))
    assert (last.twist, last.decision.detail) == (Twist(), "rear is 1.1 s old")


@pytest.mark.parametrize("roll", [0.0, math.pi])
def test_a_return_is_placed_through_a_chain_of_mounts(roll):
    pilot, ranges = pilot_with(), [*OPEN]
    mast, laser = (0.1, 0.05, 0.3, 0, 0, 0.7), (0.02, -0.03, 0.1, roll, 0, 0.4)
    tree = ("/base_link", "mast", *mast), ("mast", "laser", *laser)
    pilot.senses.frames.hear(links(*tree, ("base_link", "foot", 0, 0, -0.1, 0, 0, 0)))
    ranges[10] = 2.0
    stepped(pilot, odom=odometry(NOW, (1, 2, 0.5), child="foot"), scan=scan(NOW, ranges, "/laser"))
    point = 2.0 * np.array([math.cos(math.tau / 9), math.sin(math.tau / 9), 0.0])
    for link in (laser, mast, (1, 2, 0, 0, 0, 0.5)):
        point = Rotation.from_euler("xyz", link[3:]).apply(point) + link[:3]
    assert pilot.belief().returns == (pytest.approx(point[:2], abs=1e-3),)


def test_a_mount_has_the_angles_of_a_urdf_and_a_tilted_one_is_refused():
    mount = [0.0, 0.0, 0.0, 0.3, -0.5, 1.1]
    assert from_mount(mount).rotation == pytest.approx(
        Rotation.from_euler("xyz", mount[3:]).as_matrix()
    )
    assert "tilted by 33°" in stepped(pilot_with({"scan.mount": mount})).decision.detail


def test_the_twist_is_in_the_child_frame_which_need_not_be_the_base():
    pilot = pilot_with({"base_frame_id": "base_link"})
    pilot.senses.frames.hear(links(("base_link", "camera", 0.5, 0, 0, 0, 0, 0)))
    stepped(pilot, odom=odometry(NOW, (0, 0.5, math.pi / 2), (0.3, 0.5, 1.0), child="camera"))
    own = pilot.sensed.observation.own
    assert (*own.position, *own.velocity) == pytest.approx((0, 0, 0, 0.3))


@pytest.mark.parametrize(
    ("variance", "sigma"), [(0, 0.01), (-1, 0.01), (math.nan, 0.01), (1e6, 0.01), (9e-4, 0.03)]
)
def test_a_covariance_that_tells_nothing_gives_way_to_the_declared_noise(variance, sigma):
    pilot = pilot_with()
    outcome = stepped(pilot, wish=twist(0.3), odom=odometry(NOW, variance=variance))
    own = pilot.sensed.observation.own
    assert (math.sqrt(own.covariance[0][0]), own.yaw_sigma) == pytest.approx((sigma, sigma))
    assert outcome.twist.linear[0] == 0.3


def test_a_scan_is_placed_where_the_robot_was_and_waits_for_odometry_as_new():
    pilot = pilot_with({"max_speed": 1.0})
    pilot.senses.streams["scan"].hear(scan(NOW - 0.2, [3.0, *OPEN[1:]]))
    stepped(pilot, odom=odometry(NOW - 0.05, moving=(1.0,)), scan=scan(NOW))
    assert pilot.belief().returns == (pytest.approx((2.85, 0), abs=1e-3),)


def test_detections_date_the_observation_and_are_taken_from_the_body():
    pilot = pilot_with({"observation_sources": ["detections"], "detections.mount": [0.1, 0, 0]})
    seen = Message(header=header(NOW - 0.1, "camera"), poses=[pose(0.45, 0)])
    odom = odometry(NOW, (0, 1, math.pi / 2), (0.3,))
    outcome = stepped(pilot, wish=twist(0.4), odom=odom, scan=None, detections=seen)
    assert pilot.sensed.observation.time == pytest.approx(NOW - 0.1)
    assert pilot.belief().neighbor_positions == (pytest.approx((0, 1.52)),)
    assert outcome.decision.detail.startswith("limited by neighbor")


@pytest.mark.parametrize("flies", [False, True])
def test_a_robot_that_moves_sideways_is_guarded_in_its_own_frame(flies):
    left_wall = [0.25 if 15 < beam < 30 else math.inf for beam in range(90)]
    speeds = []
    for wish in (twist(y=0.1), twist(y=-0.1)):
        pilot = pilot_with({"model": "velocity_commanded", "flies": flies})
        heard = {"odom": odometry(NOW, (0, 0, 2.0)), "scan": scan(NOW, left_wall)}
        speeds.append(stepped(pilot, wish=wish, **heard).twist.linear[1])
    assert speeds[0] < 0.03
    assert speeds[1] == pytest.approx(-0.1)


def test_while_such_a_robot_spins_its_scans_keep_up_with_its_yaw():
    pilot = pilot_with({"model": "velocity_commanded"})
    for step in range(5):
        now, yaw = NOW + step / 10, step / 10
        odom = odometry(now, (0, 0, yaw), (0, 0, 1.0), variance=0.01)
        stepped(pilot, now, twist(turn=1.0), odom=odom, scan=scan(now, [2.0, *OPEN[1:]]))
    expected = 2 * math.cos(yaw), 2 * math.sin(yaw)
    assert pilot.belief().returns == (pytest.approx(expected, abs=0.01),)


@pytest.mark.parametrize(("now", "at"), [(5.0, ()), (NOW + 0.1, (4, 0)), (NOW + 0.1, (0, 0, 2))])
def test_after_a_jump_of_the_clock_or_the_odometry_it_stops_and_starts_anew(now, at):
    pilot = pilot_with()
    stepped(pilot, wish=twist(0.3))
    assert stepped(pilot, now, odom=odometry(now, at)).twist == Twist()
    outcome = stepped(pilot, now + 0.1, twist(0.3), odom=odometry(now + 0.1, at))
    assert outcome.twist.linear[0] == 0.3


def test_a_goal_follows_its_frame_and_can_be_taken_away():
    pilot = pilot_with({"model": "single_integrator"}, GoalPilot)
    assert stepped(pilot)[1:] == (Twist(), True, True)
    goal = Message(header=header(0, "map"), pose=pose(3, 0))
    assert "no transform" in stepped(pilot, NOW + 0.1, goal).decision.detail
    for now, x, sign in ((NOW + 0.2, 0, 1), (NOW + 0.3, 6, -1)):
        pilot.frames.hear(links(("map", "odom", x, 0, 0, 0, 0, 0)))
        assert stepped(pilot, now).twist.linear[0] == pytest.approx(0.4 * sign, abs=0.02)
    goal = Message(header=header(0, "map"), pose=pose(math.nan))
    assert stepped(pilot, NOW + 0.4, goal)[1:] == (Twist(), True, True)


@pytest.mark.parametrize("model", ["differential_drive", "single_integrator"])
@pytest.mark.parametrize("posed", [True, False])
def test_at_its_goal_it_turns_to_the_goals_orientation_if_asked(model, posed):
    pilot = pilot_with({"model": model, "use_goal_orientation": posed}, GoalPilot)
    twist = stepped(pilot, NOW, Message(header=header(0, "odom"), pose=pose(yaw=1.0))).twist
    assert not any(twist.linear) and (twist.turn_rate > 0) == posed


def test_every_key_of_a_robot_is_a_parameter():
    given = {"radius": 0.3, "preset": "ardurover", "sensing.own_bias.sigma": 0.1}
    configuration = configured(given | {"fleet.max_speed": 2, "bounds": [0, 0, 4, 5]}, "/a/buavc")
    robot, listed = configuration.robot, declared(configuration)
    assert (robot.own_bias.sigma, robot.fleet.max_speed, robot.bounds[1]) == (0.1, 2, (4, 5))
    assert set(ROBOT_KEYS) < set(listed)
    assert (listed["radius"], listed["delay"], listed["scan.topic"]) == (0.3, 0.35, "scan")


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"radious": 0.3}, 'did you mean "radius"'),
        ({"radius": -1.0}, "radius is -1"),
        ({"scan.mont": [0.0] * 3}, 'did you mean "mount"'),
        ({"scan.mount": [0.0] * 4}, "mount must be"),
        ({"scan": "/laser"}, "scan.topic"),
        ({"rear.topic": "/rear"}, 'no parameter "rear"'),
        ({"fleet": 1.0}, "fleet.KEY"),
        ({"model": "double_integrator"}, "takes no cmd_vel"),
        ({"observation_sources": []}, "observation_sources"),
    ],
)
def test_a_bad_parameter_is_refused(given, cause):
    with pytest.raises(InputError, match=cause):
        configured(given, "/buavc")
