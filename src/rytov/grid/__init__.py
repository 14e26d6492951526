"""From the model to cells: fill fractions, normals, susceptibility and sources."""
