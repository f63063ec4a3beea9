"""How many drones each built-in scenario is made for."""

# Each flies with `--drones` from 1 to this many.
MOST_DRONES = {
    "air-traffic-1000": 1000,
    "city": 300,
    "cross-20": 60,
    "demo": 100,
    "depot": 60,
    "fast-single": 1,
    "forest-cross": 60,
    "forest-single": 20,
    "forest-swarm": 160,
    "four-vs-four": 8,
    "logistics": 60,
    "swap-1000": 1000,
    "swap-8": 100,
}


def drone_range(builtin: str) -> str:
    most = MOST_DRONES.get(builtin)
    if most is None:
        return "its own number of drones"
    return f"--drones 1 to {most}" if most > 1 else "--drones 1 only"
