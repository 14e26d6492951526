"""A body cut into cells."""

from dataclasses import dataclass

import numpy as np

from rytov._typing import Array


@dataclass(frozen=True, eq=False)
class Cells:
    """The n occupied cells of a regular grid along the scene's axes, and their m parts.

    A part is the share of one region in one cell. A cell that a surface cuts has a normal, and
    parts whose fills sum to one or less; the rest is ambient. Any other cell has one full part.
    """

    spacing: Array  # (3,) metres
    shape: tuple[int, int, int]
    origin: Array  # (3,) the middle of cell (0, 0, 0), from the body's centre
    index: Array  # (n, 3) integers, in C order
    normal: Array  # (n, 3) unit vectors in the scene's frame; zero where the cell is whole
    part_cell: Array  # (m,) ascending
    part_region: Array  # (m,) index into the body's regions
    part_fill: Array  # (m,) in (0, 1]
    part_position: Array  # (m, 3) the part's centroid in the body's own frame

    def __len__(self) -> int:
        return len(self.index)

    @property
    def volume(self) -> float:
        """Of one cell."""
        return float(np.prod(self.spacing))

    @property
    def offsets(self) -> Array:
        """The middles of the cells (n, 3), from the body's centre along the scene's axes."""
        return self.origin + self.index * self.spacing
