"""The processes engine: a world, a broker and one process for each drone."""
