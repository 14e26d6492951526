"""Bodies on a lattice, free or among layers (docs/theory.md, "Lattices")."""
