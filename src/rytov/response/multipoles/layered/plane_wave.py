"""Cross-sections of a plane wave: in each layer of each sphere, and then of the stack's sinks."""

import numpy as np

from rytov._typing import Array
from rytov.background.layered.patterns import decays
from rytov.response.multipoles.layered.joined import Core, sites_of
from rytov.response.multipoles.layered.orders import Order, Site
from rytov.response.multipoles.layered.rings import DOWN, UP, Rings
from rytov.response.multipoles.layered.scene import LayeredCluster
from rytov.response.multipoles.scatterers import squares
from rytov.response.multipoles.truncation import LAST_ORDER, Solved


class _Beam:
    """In the frame that has it along x, where p drives the even copies and s the odd ones."""

    def __init__(self, cluster: LayeredCluster, direction: Array, polarization: Array) -> None:
        stack, (x, y, z) = cluster.stack, direction
        self._entry = 0 if z > 0 else stack.top
        self._ring = Rings(cluster.rule.at(decays(stack, self._entry, np.array([z]))))
        azimuth = np.arctan2(y, x)
        along = np.array([np.cos(azimuth), np.sin(azimuth), 0])
        across = np.cross([0, 0, 1], along)
        within = np.sign(z) * np.cross(across, direction)
        self._amplitudes = abs(z) ** 0.5 * np.array([-across, within]) @ polarization
        self.centers = cluster.placement.centers @ np.transpose([along, across, [0, 0, 1]])
        self._phases = np.exp(1j * cluster.wavenumber * self._ring.sine * self.centers[:, 0])

    def alone(self, site: Site, order: Order) -> Array:
        """The amplitudes (spheres, copies, waves), if there were no other spheres."""
        sent = self._ring.sent(self._entry, site.span)[..., 0] * self._amplitudes
        table = site.amplitudes(self._ring, order.m)[..., 0]
        s, p = (table * (sent[UP] + site.mirror(order.m) * sent[DOWN])).T
        incident = 2**0.5 * np.array([p, s]) if order.m else np.array([p + s])
        own = (incident * order.scatterers.root) @ order.inverse
        return self._phases[site.spheres, None, None] * own


def solve_cross_sections(
    cluster: LayeredCluster,
    direction: Array,
    polarization: Array,
    degrees: Array,
    before: Array,
    halved: bool,
) -> Solved:
    parts, sinks = len(cluster.owners), len(cluster.layered.elements)
    beam, (sites, core) = _Beam(cluster, direction, polarization), sites_of(cluster, degrees)
    before = np.maximum(*np.split(before, 2))

    def powers(site: Site, order: Order, amplitudes: Array) -> Array:
        """(2, parts + sinks): of all waves, and of those past `before`."""
        found, rows = np.zeros((2, parts + sinks)), cluster.parts_of(site.spheres)
        strengths, losses = squares(amplitudes).sum(axis=1), order.scatterers.losses
        found[0, rows] = strengths @ losses.T
        found[1, rows] = strengths @ (losses * ~order.within(before[site.spheres[0]])).T
        found[0, parts:] = [squares(amplitudes @ each.T).sum() for each in order.outlets]
        return found

    total, joining, own_amplitudes = np.zeros((2, parts + sinks)), [], []
    for site in sites:
        seen = np.zeros(parts + sinks)
        for order in site.orders(halved):
            step = powers(site, order, amplitudes := beam.alone(site, order))
            seen += step[0]
            if order.within(site.core).any():
                joining.append((site, order.compressed()))
                own_amplitudes.append(amplitudes)
            else:
                total += step
            is_small = (step[0] <= LAST_ORDER * cluster.equation.tolerance * seen).all()
            if is_small and order.m >= site.least_order:
                break
    if joining:
        shared = Core(cluster, core)
        alone = np.zeros(shared.size, complex)
        for (site, order), amplitudes in zip(joining, own_amplitudes, strict=True):
            alone[shared.places(site, order)] = amplitudes[..., order.within(site.core)]
        own, matrix, overlaps = shared.system(joining, beam.centers, halved)
        together = np.linalg.solve(matrix, own @ alone)
        arriving = own @ (together - alone)
        for (site, order), amplitudes in zip(joining, own_amplitudes, strict=True):
            more = arriving[shared.places(site, order)] @ order.inverse[order.within(site.core)]
            total += powers(site, order, amplitudes + more)
        total[0, parts:] += [np.vdot(together, each @ together).real for each in overlaps]
    values, added = np.maximum(total, 0) / cluster.wavenumber**2
    return Solved(values, added, np.array(False))
