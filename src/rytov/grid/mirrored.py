"""Where a mirror through the middle of a box of cells takes each of them."""

import numpy as np

from rytov._typing import Array
from rytov.grid.cells import Cells
from rytov.linalg.mirror_group import Normal, SignedPermutation, reflection


def mirrored_places(index: Array, shape: tuple[int, ...], normal: Normal) -> Array | None:
    """The number of each place's image among `index` (n, 3), unless some have none."""
    matrix, last = reflection(normal), np.array(shape) - 1
    if (np.abs(matrix) @ last != last).any():
        return None
    numbers = np.full(shape, -1)
    numbers[*index.T] = np.arange(len(index))
    reversed_axes = tuple(np.flatnonzero(matrix.sum(axis=1) < 0).tolist())
    images = np.flip(numbers.transpose(np.abs(matrix).argmax(axis=1)), reversed_axes)[*index.T]
    return images if images.min() >= 0 else None


def mirrored_fields(images: Array, normal: Normal, components: int) -> SignedPermutation:
    """Of vectors at places with these `images`. The magnetic components are axial vectors."""
    matrix = reflection(normal)
    axes, signs = np.abs(matrix).argmax(axis=1), matrix.sum(axis=1).astype(np.int8)
    index = components * images[:, None] + np.append(axes, axes + 3)[:components]
    sign = np.tile(np.append(signs, -signs)[:components], len(images))
    return SignedPermutation(index.ravel(), sign)


def mirrored_parts(cells: Cells, normal: Normal) -> Array | None:
    """For each part, that of the same rank in the image of its cell, unless some have none."""
    images = mirrored_places(cells.index, cells.shape, normal)
    counts = np.bincount(cells.part_cell)
    if images is None or (counts[images] != counts).any():
        return None
    first = np.cumsum(counts) - counts
    return np.arange(len(cells.part_cell)) + (first[images] - first)[cells.part_cell]
