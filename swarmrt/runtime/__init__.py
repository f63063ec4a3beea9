"""The two engines, which drive the same pilots, radio and world."""
