"""What spheres absorb and scatter of a plane wave."""

from functools import partial

import numpy as np
from scipy.linalg import null_space

from rytov._typing import Array
from rytov.green.spherical_waves import MAGNETIC, Waves, plane_wave
from rytov.response.multipoles.cluster import Cluster, SphereEquation
from rytov.response.multipoles.coupling import is_axial, systems
from rytov.response.multipoles.layered.truncation import layered_cross_sections
from rytov.response.multipoles.lone import LoneSphere
from rytov.response.multipoles.scatterers import squares
from rytov.response.multipoles.truncation import ROUNDING, Solved, Truncated, converge, cost


def cross_sections(equation: SphereEquation, direction: Array, polarization: Array) -> Truncated:
    """Of the absorption in each layer of each sphere, and then of the scattering by sink."""
    if equation.layered:
        return layered_cross_sections(equation, direction, polarization)
    if len(equation.placement.radii) > 1:
        cluster = Cluster(equation)
        solve = partial(_solve, cluster, direction, polarization)
        return converge(cluster, solve, partial(cost, cluster))
    sphere = LoneSphere(equation)
    values = np.append(sphere.absorption, sphere.scattering)
    return Truncated(values, ROUNDING * values, np.full((1, 2), sphere.degree), 1)


def _solve(
    cluster: Cluster, direction: Array, polarization: Array, degrees: Array, before: Array
) -> Solved:
    place, top = cluster.placement, int(min(degrees.max(), cluster.radiating.max()))
    phases = np.exp(1j * cluster.wavenumber * place.centers @ direction)
    frame = np.eye(3)
    if place.axis is not None and is_axial(cluster):
        across = null_space(place.axis[None])[:, 0]
        frame = np.array([across, np.cross(place.axis, across), place.axis])
    amplitudes = plane_wave(Waves(top, top), frame @ direction, frame @ polarization).reshape(2, -1)
    parts = len(cluster.owners)
    absorbed, scattered = np.zeros(2 * parts), 0.0
    for system in systems(cluster, degrees):
        sphere, kind, n, m = system.labels
        if n.min() > top:
            break
        scatterers = cluster.scatterers(system.labels, n <= before[sphere, kind])
        sizes = (
            (n <= top) * scatterers.root * phases[sphere] * np.exp(cluster.scales(system.labels))
        )
        zonal = n * (n + 1) - 1
        incident = [amplitudes[kind, (zonal + m) * (n <= top)]]
        if system.copies == 2:
            mirrored = amplitudes[kind, (zonal - m) * (n <= top)]
            incident.append(np.where(kind == MAGNETIC, -mirrored, mirrored))
        taken = np.linalg.solve(scatterers.system(system.coupling), (sizes * incident).T)
        absorbed += scatterers.losses @ squares(taken).sum(axis=1)
        scattered += squares(system.radiation @ (scatterers.root[:, None] * taken)).sum()
    values = np.append(absorbed[:parts], scattered) / cluster.wavenumber**2
    added = np.append(absorbed[:parts] - absorbed[parts:], 0) / cluster.wavenumber**2
    return Solved(values, added, np.array(False))
