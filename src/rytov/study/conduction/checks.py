"""What cannot go with a solved temperature."""

import numpy as np

from rytov.case.case import Case
from rytov.errors import InputError
from rytov.grid.susceptibility import to_solver_frame
from rytov.model.problem import describe

_WITH = "is not supported together with a thermal_conductivity"


def check_conduction(case: Case) -> None:
    problem = case.problem
    if problem.pump and problem.pump.omega is None:
        raise InputError(
            f"a [pump] that is swept over the spectrum {_WITH}, as each frequency would heat to "
            "another temperature; give the pump its own wavelength"
        )
    if "casimir" in problem.compute:
        raise InputError(f'"casimir" {_WITH}, as it is a force in equilibrium; run the two apart')
    for body in problem.bodies:
        for region in body.regions:
            if region.emitter or region.gain:
                what = "an emitter" if region.emitter else "gain"
                raise InputError(
                    f"{describe(body, region)} has {what}, which {_WITH}; give the temperatures"
                )
    omega = np.clip(case.a_frequency() * np.array([0.3, 1, 3]), *case.omega_range)
    for each in case.optics:
        if (response := each.response(omega)).ndim > 2:
            size = response.shape[-1]
            tensors = to_solver_frame(response.reshape(-1, size, size), np.eye(3), 1.0, size)
            if np.abs(tensors - tensors.mT).max() > 1e-9 * np.abs(tensors).max():
                raise InputError(
                    f"{describe(each.body, each.region)} is not reciprocal, which {_WITH}; give "
                    "the temperatures"
                )
    for pair in zip(*case.neighbours.within(0.0)[:2], strict=True):
        first, second = (problem.bodies[number] for number in pair)
        if first.conducts or second.conducts:
            raise InputError(
                f"the bodies {first.name!r} and {second.name!r} touch, so the radiation between "
                "them has no limit and no temperature can be solved for; move them apart, or make "
                "one a region of the other"
            )
