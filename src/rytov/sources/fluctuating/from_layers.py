"""What the bodies absorb of each layer's thermal field."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rytov._typing import Array
from rytov.response.equation import Equation
from rytov.response.interface import Response
from rytov.sources.fluctuating.currents import Currents
from rytov.sources.fluctuating.emission import ChannelSolver, Emission, solve_emission


class Reception(NamedTuple):
    bodies: Array  # (2, bodies): the transmissions and their errors
    parts: list[Array]  # of each body


def finite_sources(equation: Equation, sink: int, sources: Sequence[Currents]) -> list[Currents]:
    """With those switched off whose flow into `sink` diverges."""
    cells, contacts = equation.grids.cells, equation.background.contacts
    return [
        replace(each, weight=np.zeros(len(cells[each.body].part_cell)))
        if (each.body, sink) in contacts
        else each
        for each in sources
    ]


def solve_reception(
    equation: Equation, response: Response, sources: Sequence[Currents], layer: int, sent: Emission
) -> Reception:
    """From what `sources` have `sent` into the layer, which is the same under reciprocity."""
    rows = [number for number, source in enumerate(sources) if source.is_unit]
    if not response.is_reciprocal:
        units = finite_sources(equation, layer, [sources[row] for row in rows])
        solver = ChannelSolver(
            response.transposed(), sent.solver.channels, units, sent.solver.residual
        )
        sent, rows = solve_emission(equation, solver, None), list(range(len(rows)))
    return Reception(np.array([sent.total, sent.error])[:, rows], [sent.parts[row] for row in rows])
