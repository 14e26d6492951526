"""Emitters as sources: their spectra, and their correlation on a grid."""

import numpy as np

from rytov.errors import InputError
from rytov.grid.blocks import Blocks
from rytov.model.emitters import Fluorescence, LineShape
from rytov.model.problem import Problem, Region
from rytov.study.case import Stage
from rytov.study.quadrature import SharpLine


def line(region: Region, problem: Problem) -> LineShape | SharpLine | None:
    """The factor per rad/s on the emitter's `correlation`, if it has one."""
    return region.emitter.line if isinstance(region.emitter, Fluorescence) else None


def lines(problem: Problem) -> list[LineShape | SharpLine]:
    found = (line(region, problem) for body in problem.bodies for region in body.regions)
    return [each for each in found if each is not None]


def bands(problem: Problem, warnings: list[str]) -> tuple[list[tuple[float, float]], list[float]]:
    """Where the emitters shine: bands, and the frequencies of sharp lines within any given band."""
    found = lines(problem)
    sharp = [each.omega for each in found if isinstance(each, SharpLine)]
    return [each.support for each in found if not isinstance(each, SharpLine)], sharp


def check_points(problem: Problem) -> None:
    """Refuses emitters that have no value at single frequencies."""
    if any(isinstance(each, SharpLine) for each in lines(problem)):
        raise InputError("a sharp line has no spectral power; give it a width, or give a band")


def correlation(stage: Stage, body: int, region: int, omega: float) -> Blocks:
    """For each part of the body, what stands where heat has Theta Im chi, apart from `line`."""
    raise InputError(f"emitters are not supported at {np.round(omega)} rad/s")
