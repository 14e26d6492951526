"""Where the bodies, the points and the pump of a case lie among its layers."""

from dataclasses import replace
from typing import cast

import numpy as np

from rytov._typing import Array
from rytov.background.layered.space import TOUCHING, Layered
from rytov.case.case import Case
from rytov.case.optics import Optics
from rytov.case.points import show_point
from rytov.case.validate import show_length, warn_of_each
from rytov.errors import InputError
from rytov.geometry import measures
from rytov.model.problem import Dipole, PlaneWave

_MOST_PHASE = 3e4  # radians across the scene, for each of which the integrals need nodes
_LOOKS = 64  # frequencies


def check_placement(case: Case) -> None:
    """Refuses what lies in a layer, or comes from one."""
    problem, layers = case.problem, case.layers
    if layers is None:
        return
    for body, gap in np.argwhere(case.layer_gaps < 0):
        low, high = measures.heights(problem.bodies[body])
        layer = problem.layers[gap]
        depth, way = min((layer.top - low, "raise"), (high - layer.bottom, "lower"))
        raise InputError(
            f"the body {problem.bodies[body].name!r} crosses into the layer {layer.name!r}; bodies "
            f"must lie in the ambient, so {way} it by {show_length(depth)} or more"
        )
    if problem.points is not None:
        layers.check_points()
    source = problem.pump and problem.pump.source
    if isinstance(source, PlaneWave):
        layers.check_plane_wave(source)
    if isinstance(source, Dipole) and layers.holds(source.position[2:])[0]:
        raise InputError(
            f"pump.position = {show_point(source.position)}: the dipole must lie in the ambient, "
            "but is in or on a layer"
        )


def find_contacts(case: Case, omega: Array) -> None:
    """Tells the background which flows diverge at any of `omega`, and warns of them."""
    problem, layers = case.problem, case.layers
    if layers is None:
        return
    pump = problem.pump
    omega = np.append(omega[:: 1 + len(omega) // _LOOKS], omega[-1:])
    if len(every := np.append(omega, [pump.omega] if pump and pump.omega else [])):
        _check_extent(case, every)
    case.lossy_layers = layers.are_lossy(omega)
    contacts = [
        (body, layer)
        for body, layer in np.argwhere((case.layer_gaps == 0) & case.lossy_layers).tolist()
        if any(_radiates_at(each, omega, case, layer) for each in case.body_optics[body])
    ]
    case.background = replace(cast(Layered, case.background), contacts=tuple(contacts))

    def text(rank: int) -> str:
        body, layer = problem.bodies[contacts[rank][0]], problem.layers[contacts[rank][1]]
        return (
            f"the body {body.name!r} touches the lossy layer {layer.name!r}. With local materials "
            "the heat flow between them diverges: it is inf here, and null in JSON. Other results "
            "are not affected; for a finite flow, leave a gap or give the layer a real epsilon"
        )

    warn_of_each(case, len(contacts), text, "bodies touch a lossy layer")


def _radiates_at(optics: Optics, omega: Array, case: Case, layer: int) -> bool:
    """Whether a region has fluctuating currents, and reaches the layer."""
    body, region, ends = optics.body, optics.region, case.problem.layers[layer]
    low, high = body.center[2] + region.shape.bounds(body.rotation)[:, 2]
    if max(ends.bottom - high, low - ends.top) > TOUCHING * measures.extent(body).max():
        return False
    response = optics.response(omega)
    loss = response - response.conj().swapaxes(-1, -2) if response.ndim > 2 else response.imag
    return bool(region.emitter or (np.abs(loss) > 1e-14 * np.abs(response).max()).any())


def _check_extent(case: Case, omega: Array) -> None:
    problem, assumed_index = case.problem, 2.0
    assert case.layers
    places = [body.center for body in problem.bodies]
    places += [] if problem.points is None else list(problem.points)
    if problem.pump and isinstance(problem.pump.source, Dipole):
        places.append(problem.pump.source.position)
    nearest = np.abs(np.array(places)[:, 2:] - case.layers.heights).min(axis=1).max()
    width = float(max(np.linalg.norm(np.ptp(places, axis=0)), nearest))
    if (phase := assumed_index * width * float(case.wavenumber(omega.max()))) > _MOST_PHASE:
        raise InputError(
            f"the bodies, points and layers lie {show_length(width)} apart, but with layers "
            f"{show_length(width * _MOST_PHASE / phase)} is the most at {omega.max():.4g} rad/s; "
            "bring them closer, or run them one by one"
        )
