"""Turns other tools' maps, benchmarks and fleets into scenarios."""
