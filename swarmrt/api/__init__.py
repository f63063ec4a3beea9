"""The Python API. Import its names from `swarmrt` itself."""
