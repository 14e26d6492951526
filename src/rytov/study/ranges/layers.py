"""The places where layers use a built-in material."""

from collections.abc import Iterator, Sequence

import numpy as np

from rytov.case.layers import LayerCase
from rytov.geometry import measures
from rytov.model.layers import facing_pairs
from rytov.model.materials.builtin import builtins_in
from rytov.study.ranges.sites import Site

_HALF_SPACE = 0.1  # metres: the radius of a sphere that is as opaque
_SEEN = 100.0  # times a gap: a larger radius would blur the near field across it


def layer_sites(cases: Sequence[LayerCase], warmest_body: float = 0.0) -> Iterator[Site]:
    """Each layer is taken as a sphere as thick as it is, that faces the other side of its gap."""
    for case in cases:
        layers, points = case.problem.layers, case.problem.points
        optics = dict(zip(layers, case.optics, strict=True))
        hottest, pairs = max(case.problem.ambient_temperature, *case.hottest), facing_pairs(layers)
        bodies = [measures.heights(body) for body in case.problem.bodies]
        hottest = max(hottest, warmest_body)
        for layer in (each for each in layers if any(builtins_in(each.material))):
            across = [(upper.bottom - layer.top, upper) for _, upper in pairs]
            across += [(layer.bottom - lower.top, lower) for lower, _ in pairs]
            across = [each for each in across if each[0] > 0]
            gap, other = min(across, key=lambda each: each[0], default=(np.inf, layer))
            z = np.append([] if points is None else points[:, 2], bodies)
            probe = float(np.maximum(layer.bottom - z, z - layer.top).min(initial=np.inf))
            radius = min((layer.top - layer.bottom) / 2, _HALF_SPACE, _SEEN * min(gap, probe))
            temperatures = tuple(sorted({layer.temperature, hottest} - {0.0}))
            neighbour = optics[other] if across else None
            yield Site(case, optics[layer], radius, temperatures, neighbour, gap, probe)
