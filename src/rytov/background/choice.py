"""The background that a problem describes."""

from rytov.background.free.space import FreeSpace
from rytov.background.interface import Background
from rytov.background.layered.space import Layered
from rytov.model.problem import Problem


def background_of(problem: Problem) -> Background:
    return Layered.of(problem) if problem.layers else FreeSpace(problem.ambient_epsilon)
