"""The common cycle, compiled: `cycle.py`, and a file for each of its stages."""
