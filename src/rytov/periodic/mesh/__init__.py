"""From the bodies of one cell of a lattice to a network of fluxes. It is geometry alone."""
