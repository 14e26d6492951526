"""Approximate inverses of the equation of a cell. Each takes and gives rows (R, fluxes)."""

from collections.abc import Callable
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from rytov._typing import Array
from rytov.linalg.dissection import Dissection
from rytov.periodic.medium import Medium
from rytov.periodic.mesh.network import Network

_STRONG = 15.0  # the contrast of a dielectric from which even a general sparse LU pays
_DEPOLARIZATION = 0.3
_AMBIENT = 1 + 0.03j  # a little loss keeps the network from resonating
_GROUND = 3.0  # over the size of the body: the admittance per area of what surrounds it
_INDUCTANCE = 0.6 - 0.6j  # of an edge, over the diagonal of the Laplacian
_LARGEST_CHI = 1e8  # charges come out as differences of terms this large


def _diagonal(medium: Medium) -> Callable[[Array], Array]:
    network, ties = medium.cell.network, medium.through_ties
    own = _DEPOLARIZATION / (medium.cell.stack.ambient * network.volume)
    own = own + abs(ties).power(2).T @ np.abs(medium.tie_impedance)
    factor = 1 / (1 + own * np.abs(medium.susceptibility.diagonal()))
    return lambda rows: rows * factor


class _Circuit:
    """The terminals of a network: its nodes, and then one more for each tie.

    The ambient beyond the bodies' own nodes becomes capacitors to ground.

    Attributes:
        ambient: its admittances on the edges, and from the nodes to ground.
    """

    def __init__(self, medium: Medium) -> None:
        network, grid = medium.cell.network, medium.cell.network.grid
        first = np.unique(network.edge, return_index=True)[1]
        nodes, ends = np.unique([network.edge // 3, network.end[0]], return_inverse=True)
        index = np.unravel_index(nodes, grid.shape)
        sides = np.transpose([widths[own] for widths, own in zip(grid.widths, index, strict=True)])
        slots = (3 * ends.reshape(2, -1) + network.axis)[:, first]
        missing = 2 - np.bincount(slots.ravel(), None, sides.size).reshape(-1, 3)
        exposed = (missing / sides).sum(axis=1) * sides.prod(axis=1)
        is_uniform = np.array(grid.shape[:2]) == 1
        size = exposed.sum() / grid.period[is_uniform].prod()
        size = [size**0.5 / 3, size / 3, np.ptp(grid.planes[2])][is_uniform.sum()]
        self.ambient = np.append(network.volume[first], _GROUND * exposed / size)

        self._nodes, self._first, every = nodes, first, np.append(nodes, network.tie_node)
        self._places = np.transpose(np.unravel_index(every, grid.shape))
        self._dissection: Dissection | None = None

    def charges(self, medium: Medium) -> tuple[Any, Any]:
        """Sparse (terminals, n): those of the fluxes, and of the ambient's edges."""
        charges = medium.divergence[self._nodes]
        edges = charges[:, self._first] if len(self._first) < charges.shape[1] else charges.copy()
        if len(medium.tie_impedance):
            charges = sparse.vstack([charges, medium.through_ties], "csr")
            edges.resize(charges.shape[0], len(self._first))
        return charges, edges

    def dissection(self, medium: Medium) -> Dissection:
        """Its branches are the fluxes, the ambient's edges, and each terminal's to ground."""
        if self._dissection is None:
            branches = sparse.hstack([*self.charges(medium), sparse.eye_array(len(self._places))])
            self._dissection = Dissection(branches.real, self._places)
        return self._dissection


_circuits: WeakKeyDictionary[Network, _Circuit] = WeakKeyDictionary()


def _needs_general_lu(medium: Medium) -> bool:
    """Nested dissection is faster, but only takes symmetric networks."""
    return bool(medium.cell.network.joins_copies.any() or len(medium.cell.chi.rows))


def _electrostatic(medium: Medium) -> Callable[[Array], Array]:
    """The materials and ties are exact, so it tells loops from charges at any contrast."""
    cell, network = medium.cell, medium.cell.network
    # Induction is taken to be local.
    chi = medium.susceptibility.diagonal()
    size = np.abs(chi) / network.volume
    laplacian = (2 * (np.array(network.grid.shape) > 1) / network.sides**2).sum(axis=1)
    local = _INDUCTANCE * abs(cell.stack.wavenumber[0]) ** 2 / laplacian
    factor = 1 / (1 + local * size) / np.maximum(size / _LARGEST_CHI, 1)

    circuit = _circuits[network] = _circuits.get(network) or _Circuit(medium)
    around = np.append(_AMBIENT * cell.stack.ambient * circuit.ambient, 1 / medium.tie_impedance)
    charges, edges = circuit.charges(medium)
    if not _needs_general_lu(medium):
        charges = charges[circuit.dissection(medium).order]
    gradient, charges = charges.conj().T, charges @ medium.susceptibility
    charges.data *= factor[charges.indices]
    if _needs_general_lu(medium):
        along, to_ground = np.split(around, [edges.shape[1]])
        adjoint = edges.conj().T
        edges.data *= along[edges.indices]
        matrix = charges @ gradient + edges @ adjoint + sparse.diags_array(to_ground, format="csr")
        factors = splu(matrix.tocsc(), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
    else:
        factors = circuit.dissection(medium).factorised(np.append(chi * factor, around))
    return lambda rows: factor * (rows - (gradient @ factors.solve(charges @ rows.T)).T)


def contrast(medium: Medium) -> float:
    chi = medium.cell.chi
    largest = max(np.abs(chi.scalar).max(initial=0), np.abs(chi.matrices).max(initial=0))
    return float(largest / medium.cell.stack.ambient)


def preconditioner(medium: Medium) -> Callable[[Array], Array]:
    if medium.inverse is None:
        epsilon = medium.susceptibility.diagonal().real / medium.cell.network.volume
        is_mild = contrast(medium) < _STRONG and epsilon.min() > -medium.cell.stack.ambient
        method = _diagonal if is_mild and _needs_general_lu(medium) else _electrostatic
        medium.inverse = method(medium)
    return medium.inverse
