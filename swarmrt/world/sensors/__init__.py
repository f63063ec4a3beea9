"""What drones sense: one file for each kind of sensor."""
