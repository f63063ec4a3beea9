"""Repeats a run, or one drone of it, and says whether it came out the same."""
