"""Readers for the maps, benchmarks and fleet files that users bring."""
