"""Readers for other tools' maps, benchmarks and fleets."""
