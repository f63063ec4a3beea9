"""The motion primitive library: its geometry, timing, tables and file."""
