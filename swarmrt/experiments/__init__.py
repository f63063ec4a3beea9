"""Many flights at once: sweeps, soaks, chaos and the paper's evaluation."""
