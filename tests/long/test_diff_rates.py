"""How often `swarmrt diff` is wrong, over many pairs from one pool of real flights."""

import random

from swarmrt.experiments.diff import diff
from swarmrt.experiments.flights import Flight
from swarmrt.experiments.stored import read_flown
from swarmrt.experiments.sweep import sweep

SEEDS, PAIRS = range(1, 41), 1000


def test_equal_pairs_pass_and_a_tenth_slower_is_caught(library, tmp_path):
    sweep(Flight("cross-20"), {"vehicle.max_speed": [1, 0.9]}, SEEDS, 1, tmp_path)
    pool, rng = read_flown(tmp_path), random.Random(1)
    fast, slow = ({"": rows} for rows in pool.settings.values())

    def part(settings, seeds):
        chosen = {
            name: [row for row in rows if row["seed"] in seeds] for name, rows in settings.items()
        }
        return pool._replace(settings=chosen)

    changed = caught = 0
    for _ in range(PAIRS):
        seeds = rng.sample(SEEDS, 20)
        equal = diff(part(pool.settings, seeds[:10]), part(pool.settings, seeds[10:]))
        changed += bool(equal.worse or equal.better)
        caught += bool(diff(part(fast, seeds[:10]), part(slow, seeds[10:])).worse)
    print(f"of {PAIRS} pairs, {changed} equal ones differed, and {caught} slower ones were caught")
    assert changed <= 0.05 * PAIRS and caught >= 0.95 * PAIRS
