"""A runtime for decentralized drone swarms."""
