"""Spheres in closed form beside flat layers (docs/theory.md, "Spheres")."""
