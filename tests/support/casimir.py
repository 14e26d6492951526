"""The equilibrium force between two spheres by multipoles, with the T-matrices of treams."""

import numpy as np
import treams

from rytov.model.planck import BOLTZMANN, HBAR, SPEED_OF_LIGHT


def sphere_integrand(xi, radius, distance, epsilon, mu=1.0, ambient=1.0, degree=6):
    """log det(1 - T U T U) at the frequency i `xi`, and the force along the line of centres."""
    # A factor i in every epsilon and mu is the same as an imaginary frequency.
    k0, outside = xi / SPEED_OF_LIGHT * radius, treams.Material(1j * ambient, 1j)
    inside = treams.Material(1j * epsilon, 1j * mu)
    sphere = treams.TMatrix.sphere(degree, k0, 1.0, [inside, outside])
    modes = np.array([getattr(sphere.basis, name) for name in ("l", "m", "pol")])
    rows, columns = np.nonzero(modes[1][:, None] == modes[1])
    response = np.asarray(sphere)

    def energy(apart):
        arguments = *modes[:, rows], *modes[:, columns], 1j * k0 * ambient**0.5 * apart
        up, down = np.zeros((2, *response.shape), complex)
        for matrix, angle in ((up, 0.0), (down, np.pi)):
            matrix[rows, columns] = treams.sw.translate(*arguments, angle, 0.0)
        round_trip = np.linalg.eigvals(response @ up @ response @ down)
        return np.log1p(-round_trip.real).sum()

    apart, step = distance / radius, 1e-4
    return energy(apart), (energy(apart - step) - energy(apart + step)) / (2 * step * radius)


def sphere_sum(radius, distance, epsilon, temperature=0.0, ambient=1.0, mu=1.0, degree=6):
    """The free energy and the force. `epsilon` is a function of xi."""
    reach = SPEED_OF_LIGHT / (distance - 2 * radius) / ambient**0.5
    if temperature:
        spacing = 2 * np.pi * BOLTZMANN * temperature / HBAR
        xi = spacing * np.arange(int(10 * reach / spacing) + 1.0)
        weights = np.where(xi > 0, spacing, spacing / 2)
        xi[0] = 1e-7 * reach
    else:
        xi = reach * np.exp(np.arange(-9, 2.6, 0.5))
        weights = 0.5 * xi
    terms = [sphere_integrand(x, radius, distance, epsilon(x), mu, ambient, degree) for x in xi]
    return HBAR / (2 * np.pi) * weights @ np.array(terms)
