"""The live 3D view."""
