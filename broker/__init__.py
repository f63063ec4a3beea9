"""The process that stands in for the radio."""
