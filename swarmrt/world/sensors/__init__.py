"""What drones sense, by a sensor's range, field of view, occlusion and noise."""
