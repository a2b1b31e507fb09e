"""Every tuned value of the robust navigation. None of them bears on safety.

D and T are a robot's `Scale`: 0.4 m and 1 s at the defaults. `python -m benchmarks.tuning` searches
for the values marked *; the others were chosen on the scenarios in tests/cases.
"""

from typing import NamedTuple


class Scale(NamedTuple):
    size: float  # D, m: its diameter
    time: float  # T, s: to start, travel one D and stop


# Distances and times that several rules share
MARGIN = 0.5  # D beyond what the cell demands, with which one robot is clear of another
NEARBY = 2.5  # D, within which a robot is in the way, or at a place
KNOCK = 2.0  # T without progress, after which a robot begins to press on
PATIENCE = 3.0  # T that it waits for another to act, and up to as much again by lot
GIVE_UP = 12.0  # T, after which whoever has not made way is taken never to

# Passing
COMFORT = 0.24  # * D kept from a neighbour beyond what the cell demands
SOONEST_APPROACH = 1.2  # * D of travel, from which a close approach counts
LATEST_APPROACH = 0.23  # * share of the way to go, until which it does
URGENCY = 0.21  # * D: an approach this far off counts half as much as one at once
CAUTION = 0.74  # * weight of close approaches
ALARM = 64.0  # * how quickly a threat to the straight course brings the full turn
ARC = 29.0  # * D/rad: the turn is the distance to go over this, so that the path is an arc
WIDEST_TURN = 0.68  # * rad
TURN_TIME = 0.06  # * s
RECIPROCITY = 1.38  # * share of any change that a neighbour is expected to mirror
KEEP_RIGHT = 0.75  # * D by which one that is dead ahead is expected to move over
FROM_THE_RIGHT = 0.45  # * share by which one on the right counts more, and one on the left less
STEADINESS = 0.63  # * weight of keeping the last choice
LEAN = 1.74  # * weight of the surrounding flow, which is taken off the preferred velocity
FLOW_RADIUS = 0.84  # * D at which a neighbour counts half toward that flow
WALL_COMFORT = 0.25  # D
WALL_NOTICE = 1.5  # D
WALL_WEIGHT = 4.0
SLOW = 0.7  # share of its own top speed, below which a robot overtakes another
OVERREACH = 1.7  # * steps ahead that a robot aims, to slide along a plane at full speed

# Parking
HOME = 0.75  # D from its spot, within which a robot heads straight for it
COURTESY = 0.16  # D beyond what the cell demands, within which it gives a newcomer room
PARK_WITHIN = 0.3  # share of the tolerance; it starts again at twice that
NEIGHBOR_INTRUSION = 0.7  # share of a buffer that is lost before a parked robot backs away
WALL_INTRUSION = 0.3  # the same, for a wall's

# Making way
PRIORITY = (0.89, 0.43, 0.15)  # who travels this way wins a tie; oblique to any likely corridor
TWO_ABREAST = 4.2  # clearances of width in which two robots can pass
LONGEST_WAIT = 30.0  # T, so that a steady stream cannot hold a robot for ever

# What counts against a place to wait in. Lengths are in half widths of the path to be cleared.
ON_THE_PATH = 6.0
BEHIND_ANOTHER = 2.0
CROWDED = 1.5
FAR_OFF = 0.4
SECOND_THOUGHT = 0.3  # for leaving the place last chosen
ON_THE_RIGHT = 0.1  # in its favour

# Giving up
PERSEVERANCE = 60.0  # T for which a detour or a rest lasts, and for which a tug of war may
HOPELESS = 4  # detours that bring the goal no nearer
STUCK_AFTER = 20.0  # T in one place before a robot reports it

# Routes
ROUTE_COMFORT = 0.55  # D kept from obstacles beyond what the cell demands
WRONG_SIDE = 0.2  # m of cost for each radian turned around an obstacle that is on the right
WIDEST_LANES = 9.0  # comforts of width beyond which there are no lanes
WIDEST_CORRIDOR = 10.0  # D between walls, up to which they alone make a corridor
LOOK_AHEAD = 20  # route points
LOOK_AHEAD_IN_LANE = 7  # fewer, or the robot would cut across the other lane
LOOK_BEHIND = 5
LOOK_AGAIN = 2.0  # s after which a robot that has hardly moved looks for a route, or along it
GLIDE = 0.3  # s, time constant with which the waypoint moves on
