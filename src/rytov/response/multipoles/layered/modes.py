"""Where layers move a sphere's sharp mode: to one complex frequency for each order m."""

from itertools import islice

import numpy as np

from rytov._typing import Array
from rytov.response.multipoles.cluster import SphereEquation
from rytov.response.multipoles.layered.orders import Site
from rytov.response.multipoles.layered.scene import LayeredCluster
from rytov.response.multipoles.truncation import first_degrees

_SPARE_DEGREES = 3


def mode_shifts(equation: SphereEquation, kind: int, degree: int, responses: Array) -> Array:
    """(degree + 1,), for a lone sphere whose `equation` is at the mode.

    `responses` are the wave's T at equal steps below, at and above it, and a shift is in those
    steps. T is taken to be a constant and one pole. The rest of the system sends the wave back by
    a factor that varies slowly, and the mode lies where T is one over that factor.
    """
    cluster = LayeredCluster(equation)
    wanted = first_degrees(cluster, cluster.all_tails(is_thermal=False))[0]
    own = np.minimum(np.maximum(wanted, degree + _SPARE_DEGREES), cluster.top)
    site, found = Site(cluster, np.zeros(1, int), own, 0 * own), []
    for order in islice(site.orders(halved=False), degree + 1):
        wave = ((order.labels[0] == kind) & (order.labels[1] == degree)).argmax()
        found.append(1 - 1 / order.inverse[wave, wave])
    below, middle, above = responses
    echoes = np.array(found) / middle
    # Through the three values, T = (middle + a z) / (1 + b z).
    b = (above + below - 2 * middle) / (below - above)
    a = above * (1 + b) - middle
    return (1 - echoes * middle) / (echoes * a - b)
