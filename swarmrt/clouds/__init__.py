"""Readers for point clouds and meshes."""
