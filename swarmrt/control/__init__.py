"""Commands to a run in flight."""
