"""Small random scenarios in which drones are sure to meet."""

import random

from swarmrt.experiments.pool import Json


def draw_arena(rng: random.Random) -> Json:
    """The keys of a scenario: 4 to 16 drones, up to 14 trees, and any sensor."""
    drones = rng.randint(4, 16)
    formations: list[Json] = [
        {"kind": "circle", "radius": round(rng.uniform(2.5, 4), 2), "heights": [1.5]},
        {"kind": "circle", "radius": 3.5, "heights": [1.0, 2.0]},
        {
            "kind": "rows",
            "start": [-3, 0, 1],
            "goal": [3, 0, 1],
            "per_row": 8,
            "order": "reversed",
        },
        {
            "kind": "scatter",
            "starts": [[-3, -3, 0.5], [3, 3, 2.5]],
            "goals": [[-3, -3, 0.5], [3, 3, 2.5]],
        },
    ]
    formation = rng.choice(formations)
    forest = {"trees": rng.choice([0, 0, 7, 14]), "area": [[-3, -3], [3, 3]]}
    return {
        "name": "chaos",
        "world": {"bounds": [[-5, -5, 0], [5, 5, 3]], "forest": forest},
        "sensor": {
            "kind": rng.choice(["sphere", "sphere", "lidar", "depth"]),
            "bodies": rng.choice(["tracked", "tracked", "points"]),
        },
        "vehicle": {"downwash": rng.choice([1.0, 1.0, 1.0, 2.0])},
        "formation": formation | {"drones": drones},
    }
