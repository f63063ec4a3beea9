"""What a drone knows, from its sensor and its radio."""
