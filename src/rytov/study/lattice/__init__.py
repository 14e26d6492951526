"""The study of a scene with a lattice."""
