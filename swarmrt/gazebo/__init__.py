"""The engine in which Gazebo is the world."""
