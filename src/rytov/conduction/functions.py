"""A few smooth functions on a body's parts, on which its inner radiation is measured."""

import itertools
from typing import Any

import numpy as np
from scipy import sparse

from rytov._typing import Array
from rytov.grid.cells import Cells

_DEGREES = (2, 4, 7)  # of the polynomials; the first with several times the functions wanted
_DEPENDENT = 1e-8


def part_laplacian(cells: Cells, strengths: Array) -> Any:
    """Sparse (parts, parts), between those of one cell or of two that share a face."""
    weights = strengths * cells.part_fill
    count = len(weights)
    place = np.ravel_multi_index(tuple(cells.index[cells.part_cell].T), cells.shape)
    in_box = sparse.csr_array((weights, (place, np.arange(count))), (np.prod(cells.shape), count))
    links = in_box.T @ in_box * (cells.volume / cells.spacing.min() ** 2)
    for axis, step in enumerate(cells.spacing):
        x, y, z = (sparse.eye_array(n, k=int(i == axis)) for i, n in enumerate(cells.shape))
        onwards = in_box.T @ sparse.kron(x, sparse.kron(y, z), "csr") @ in_box
        links += (onwards + onwards.T) * (cells.volume / step**2)
    return sparse.csr_array(sparse.diags_array(links.sum(axis=1)) - links)


def smooth_functions(cells: Cells, laplacian: Any, profile: Array, count: int) -> Array:
    """Up to `count` columns, orthonormal under `laplacian`: the `profile`, then the smoothest."""
    columns = [profile - profile.mean(), *_lowest_modes(cells, laplacian, count).T]
    found = np.zeros((len(profile), 0))
    for column in columns:
        size = column @ (laplacian @ column)
        for _ in range(2):
            column = column - found @ (found.T @ (laplacian @ column))
        if (left := column @ (laplacian @ column)) > _DEPENDENT * size > 0:
            found = np.column_stack([found, column / np.sqrt(left)])
    return found[:, :count]


def _lowest_modes(cells: Cells, laplacian: Any, count: int) -> Array:
    """By Rayleigh and Ritz, among polynomials. A long body so gets most along its length."""
    degree = next((n for n in _DEGREES if (n + 1) ** 3 > 8 * count), _DEGREES[-1])
    fill = cells.part_fill / cells.part_fill.sum()
    points = (cells.part_position - fill @ cells.part_position) / cells.spacing.max()
    points = points @ np.linalg.eigh((fill * points.T) @ points)[1]
    points /= np.maximum(np.abs(points).max(axis=0), 1e-3)
    x, y, z = (np.polynomial.legendre.legvander(each, 2 * degree).T for each in points.T)
    orders = [
        each for each in itertools.product(range(degree + 1), repeat=3) if sum(each) <= degree
    ]
    orders += [(0, 0, k) for k in range(degree + 1, 2 * degree + 1)]
    basis = np.array([x[i] * y[j] * z[k] for i, j, k in orders[1:]]).T
    basis -= fill @ basis
    sizes, vectors = np.linalg.eigh((fill * basis.T) @ basis)
    kept = sizes > _DEPENDENT * max(sizes[-1], 1e-12)
    basis = basis @ (vectors[:, kept] / np.sqrt(sizes[kept]))
    return basis @ np.linalg.eigh(basis.T @ (laplacian @ basis))[1][:, :count]
