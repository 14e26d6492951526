"""Conduction alone, on one grid."""

import numpy as np
from scipy.sparse.linalg import splu

import rytov
from rytov.conduction.mesh import Mesh
from rytov.grid.rasterize import rasterize
from rytov.scene.resolve import resolve


def conducted(body, spacing):
    """The parts' centroids, volumes and temperatures. Lengths are in micrometres."""
    table = {"epsilon": 2, "temperature": 300} | body
    (solid,) = resolve(rytov.Scene(length_unit="um", body=[table])).bodies
    mesh = Mesh(solid, rasterize(solid, [1e-6 * spacing] * 3), True, 0, 0)
    network, parts, ties = mesh.network, mesh.network.parts, mesh.network.ties
    of_edges, of_ties = network.conductances(network.conductivity(parts.given))
    matrix = (network.differences.T * of_edges) @ network.differences
    matrix += (ties.drains.T * of_ties) @ ties.reads
    gain = parts.from_nodes.T @ network.heating + ties.drains.T @ (of_ties * ties.given)
    nodes = splu(matrix.tocsc(), "MMD_AT_PLUS_A", 0.01).solve(gain)
    return 1e6 * mesh.cells.part_position, parts.volume, parts.temperature(nodes)


def mean_square_error(body, spacing, exact):
    """Its root, over the spread of the `exact` temperature."""
    points, volumes, found = conducted(body, spacing)
    expected = exact(*points.T)
    return np.sqrt(np.average((found - expected) ** 2, weights=volumes)) / np.ptp(expected)
