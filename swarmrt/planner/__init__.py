"""The paper's replan, and only that."""
