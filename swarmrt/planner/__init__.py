"""What runs on a drone. Nothing here does I/O or reads a clock."""
