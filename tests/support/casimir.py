"""The equilibrium force between two spheres by multipoles, with the T-matrices of treams."""

import numpy as np
import treams

from rytov.model.planck import SPEED_OF_LIGHT


def sphere_integrand(xi, radius, distance, epsilon, mu=1.0, ambient=1.0, degree=6):
    """log det(1 - T U T U) at the frequency i `xi`, and the force along the line of centres."""
    # A factor i in every epsilon and mu is the same as an imaginary frequency.
    k0, outside = xi / SPEED_OF_LIGHT * radius, treams.Material(1j * ambient, 1j)
    inside = treams.Material(1j * epsilon, 1j * mu)
    sphere = treams.TMatrix.sphere(degree, k0, 1.0, [inside, outside])
    modes = [getattr(sphere.basis, name) for name in ("l", "m", "pol")]
    response = np.asarray(sphere)

    def energy(apart):
        arguments = *(each[:, None] for each in modes), *modes, 1j * k0 * ambient**0.5 * apart
        up, down = (treams.sw.translate(*arguments, angle, 0.0) for angle in (0.0, np.pi))
        round_trip = np.linalg.eigvals(response @ up @ response @ down)
        return np.log1p(-round_trip.real).sum()

    apart, step = distance / radius, 1e-4
    return energy(apart), (energy(apart - step) - energy(apart + step)) / (2 * step * radius)
