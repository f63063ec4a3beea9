"""What the world's side and the drone's side agree on."""
