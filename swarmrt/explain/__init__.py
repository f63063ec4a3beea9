"""Tells from a recording what each drone was doing, and why it waited or collided."""
