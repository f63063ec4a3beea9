"""What runs on each vehicle between its pilot and its controller."""
