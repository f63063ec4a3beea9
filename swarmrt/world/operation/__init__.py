"""Delivering orders between pads, on batteries."""
