"""The places where a lattice uses a built-in material."""

from collections.abc import Iterator, Sequence

import numpy as np

from rytov.case.lattice import LatticeCase
from rytov.geometry import measures
from rytov.model.materials.builtin import builtins_in
from rytov.study.ranges.sites import Site

_LARGEST_RADIUS, _SEEN = 0.1, 100.0  # as for layers alone: in metres, and in gaps


def lattice_sites(cases: Sequence[LatticeCase]) -> Iterator[Site]:
    """Each body or layer faces what is nearest to it across a gap, which may be its own copy."""
    for case in cases:
        hottest = max(case.problem.ambient_temperature, *case.hottest)
        optics = [*case.body_optics, *([each] for each in case.layer_optics)]
        sizes = [measures.thickness(body) for body in case.problem.bodies]
        sizes += [layer.top - layer.bottom for layer in case.problem.layers]
        for own, size, gaps in zip(
            optics, sizes, np.where(case.gaps, case.gaps, np.inf), strict=True
        ):
            radius = min(size / 2, _LARGEST_RADIUS, _SEEN * gaps.min())
            neighbour = optics[gaps.argmin()][0] if gaps.min() < np.inf else None
            for each in (each for each in own if any(builtins_in(each.region.material))):
                temperatures = tuple(sorted({each.hottest, hottest} - {0.0}))
                yield Site(case, each, radius, temperatures, neighbour, gaps.min(), np.inf)
