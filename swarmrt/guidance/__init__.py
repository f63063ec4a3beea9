"""What a drone aims at: its goal, a way round, or a place to stand aside."""
