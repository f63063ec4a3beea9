"""Where drones are sent: one file for each kind of mission."""
