"""Scenario files: their keys, their generators and their checks."""
