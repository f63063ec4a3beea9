"""The simulated world: bodies, sensors, missions and the collision judge."""
