"""The job of the flows in a scene with spheres in closed form."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from rytov._typing import Array
from rytov.case.case import Case
from rytov.execution.sample import Reading, Sample
from rytov.response.equation import Equation
from rytov.response.multipoles.cluster import SphereEquation
from rytov.response.multipoles.flows import sphere_flows
from rytov.sources.fluctuating.beside_spheres import solve_beside_spheres
from rytov.sources.fluctuating.currents import Currents
from rytov.sources.fluctuating.solution import ThermalMeasurement

DEGREES = "degree", 0, 0  # among a sample's maps: the highest of each sphere


@dataclass(frozen=True, eq=False)
class Numbering:
    """Where the spheres' layers, and the bodies on cells, stand among all bodies and regions."""

    layer_bodies: Array
    layer_regions: Array
    on_cells: Array
    region_bodies: Array

    @classmethod
    def of(cls, case: Case) -> "Numbering":
        assert case.spheres
        counts = np.array([len(body.regions) for body in case.problem.bodies])
        own = [np.maximum(shape.regions, 0) for shape in case.spheres.shapes]
        bodies = np.repeat(case.spheres.numbers, list(map(len, own)))
        regions = (np.cumsum(counts) - counts)[bodies] + np.concatenate(own)
        every = np.arange(len(counts))
        return cls(bodies, regions, np.setdiff1d(every, bodies), np.repeat(every, counts))


def solve_sphere_flows(
    equation: SphereEquation,
    cells: Equation | None,
    sources: tuple[Currents, ...],
    numbering: Numbering,
    measurements: tuple[ThermalMeasurement, ...],
) -> Sample:
    """The readings of `Heat`. A source in a sphere has a weight for each layer."""
    layers, regions = numbering.layer_regions, numbering.region_bodies
    bodies, source_bodies = regions[-1] + 1, np.array([source.body for source in sources])
    # Both have the values and errors first, and then the sources and the regions.
    absorbed, emitted = np.zeros((2, 2, len(sources), len(regions)))
    slabs = len(equation.layered.elements) - 1 if equation.layered else 0
    transmission = np.zeros((2, len(sources), bodies + slabs + 1))
    source, layer = np.nonzero(source_bodies[:, None] == numbering.layer_bodies)
    weight = np.ones(len(source))
    for number, each in enumerate(sources):
        if each.weight is not None and number in source:
            weight[source == number] = each.weight

    if cells is None:
        found = sphere_flows(equation)
        sinks = layers
    else:
        theirs = np.flatnonzero(np.isin(source_bodies, numbering.on_cells))
        places = np.searchsorted(numbering.on_cells, source_bodies[theirs]).tolist()
        own = [sources[i].in_body(place) for i, place in zip(theirs, places, strict=True)]
        found, on_cells = solve_beside_spheres(equation, cells, own)
        their_regions = np.flatnonzero(np.isin(regions, numbering.on_cells))
        sinks = np.append(layers, their_regions)
        absorbed[:, theirs] = _summed(on_cells.to_layers, layers, len(regions))
        absorbed[:, theirs[:, None], their_regions] = on_cells.transfer.regions
        emitted[:, theirs[:, None], their_regions] = on_cells.emitted
    both = np.array([found.values, found.errors])
    flows = weight[:, None] * both[:, layer]
    sent = _summed(flows[..., : len(sinks)], sinks, len(regions))
    absorbed += _summed(sent.mT, source, len(sources)).mT
    for total, own_flows in zip(emitted, flows, strict=True):
        np.add.at(total, (source, layers[layer]), own_flows[:, -1])
    if slabs:  # by reciprocity, each is a source as it is a sink
        into = both[..., len(sinks) : -1].mT
        transmission[..., bodies:-1] = _summed(weight * into[..., layer], source, len(sources)).mT
        absorbed = np.concatenate([absorbed, _summed(into, layers, len(regions))], axis=1)
        rows = (0, 0), (0, slabs), (0, 0)
        transmission, emitted = np.pad(transmission, rows), np.pad(emitted, rows)
    transmission[..., :bodies] = _summed(absorbed, regions, bodies)
    transmission[..., -1] = emitted.sum(axis=-1)
    if cells is not None:  # a source that is not traced has only totals
        transmission[:, theirs[:, None], numbering.on_cells] = on_cells.transfer.bodies
        transmission[1, theirs, -1] = on_cells.emission_error

    readings = {
        "transmission": Reading(transmission[0], transmission[1], transmission[0]),
        "emission": Reading(emitted[0], emitted[1], emitted[0]),
        "absorption": Reading(absorbed[0], absorbed[1], transmission[0][:, regions]),
    }
    sample = Sample(readings, found.solves, {DEGREES: found.degrees.max(axis=1)}, found.warnings)
    for measurement in measurements if bodies == 1 and not slabs else ():
        measurement.measure_sphere(Reading(*transmission[[0, 1, 0], :, -1]), sample)
    return sample


def _summed(values: Array, groups: Array, count: int) -> Array:
    """From (2, rows, members) to (2, rows, `count`), for the group of each member."""
    if len(groups) < 100:
        return values @ (groups[:, None] == np.arange(count))
    members = np.arange(len(groups))
    matrix = sparse.csr_array((np.ones(len(groups)), (members, groups)), (len(groups), count))
    return np.array([each @ matrix for each in values])
