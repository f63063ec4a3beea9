"""Commands to a run in flight, and replays of one that has ended."""
