"""A cross-entropy search for navigation's passing values, from those in its table.

    python -m benchmarks.tuning [--generations 6] [--population 14] [--jobs N]

A candidate's cost is its mean completion time over the courses, each relative to the table's.
Every generation takes new seeds, from 1000 up, so those of the published results stay unseen.
"""

import argparse
import re
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from unittest.mock import patch

import numpy as np

from buavc.drivers.simulation import simulate
from buavc.scenario.generate import generate
from buavc.scenario.load import parse_scenario
from buavc_agents.navigation import tuning

SEARCHED = re.findall(r"^(\w+) = .*# \*", Path(tuning.__file__).read_text("utf-8"), re.MULTILINE)
COURSES = (("antipodal", 32, 2.0), ("antipodal", 8, 0.5), ("asymmetric", 32, 1), ("random", 16, 1))
FIRST_SPREAD = 0.25  # of the logarithm of each value
ELITE = 0.3  # share of a generation that the next is drawn around


def completion_time(values: np.ndarray, kind: str, robots: int, seed: int) -> float:
    """In seconds. A run that does not finish takes its whole minute."""
    scenario = parse_scenario(generate(kind, robots, seed), kind, ["world.duration=60"])
    with patch.multiple(tuning, **dict(zip(SEARCHED, values.tolist(), strict=True))):
        return simulate(scenario, seed).elapsed


def times(candidates: Sequence[np.ndarray], seed: int, jobs: int | None) -> np.ndarray:
    """Seconds (candidates, courses)."""
    runs = [(values, kind, robots, seed) for values in candidates for kind, robots, _ in COURSES]
    with ProcessPoolExecutor(jobs) as pool:
        taken = list(pool.map(completion_time, *zip(*runs, strict=True)))
    return np.reshape(taken, (len(candidates), -1))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--generations", type=int, default=6)
    parser.add_argument("--population", type=int, default=14)
    parser.add_argument("--jobs", type=int)
    options = parser.parse_args()
    rng, table = np.random.default_rng(0), np.array([getattr(tuning, key) for key in SEARCHED])
    mean, spread = np.log(table), np.full(len(table), FIRST_SPREAD)
    weights = [weight for *_, weight in COURSES]
    for generation in range(options.generations):
        offsets = rng.normal(0.0, spread, (options.population // 2, len(mean)))
        drawn = mean + np.concatenate((offsets, -offsets))
        taken = times([table, *np.exp(drawn)], 1000 + generation, options.jobs)
        costs = np.average(taken[1:] / np.median(taken, axis=0), axis=1, weights=weights)
        elite = drawn[costs.argsort()[: max(round(ELITE * len(drawn)), 2)]]
        mean, spread = elite.mean(axis=0), (spread + elite.std(axis=0, ddof=1)) / 2
        print(f"table {taken[0].round(1)} s, median {np.median(taken[1:], axis=0).round(1)} s")
        pairs = zip(SEARCHED, np.exp(mean), strict=True)
        print(" ".join(f"{key}={value:.3g}" for key, value in pairs), flush=True)


if __name__ == "__main__":
    main()
