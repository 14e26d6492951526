"""Values whose errors are too large to be estimated are not given at all."""

import numpy as np

from rytov.refinement import joint
from rytov.refinement.extrapolate import Estimate
from rytov.refinement.goal import Goal
from rytov.refinement.history import History
from rytov.refinement.quadrature import FrequencyRule

# Past this, the scale that an error is reckoned from may itself be wrong several times over.
LARGEST_ERROR = 0.5


def withheld(goal: Goal, history: History, nodes: FrequencyRule, estimate: Estimate) -> Estimate:
    """With NaN for each controlled value that errs too much, and then for all uncontrolled ones."""
    controlled = history.controlled
    chosen = Estimate(*(part[..., controlled] for part in estimate))
    if goal.integrals:
        factors = goal.integrals(history.case, nodes)
        integral = joint.integrate(history, nodes, factors, estimate, controlled)
        unknown = (integral.error > LARGEST_ERROR * integral.scale).any(axis=0)
    else:
        unknown = chosen.error > LARGEST_ERROR * chosen.scale
    unknown = np.broadcast_to(unknown & (chosen.scale > 0), chosen.value.shape)
    hidden = np.zeros(estimate.value.shape, bool)
    hidden[:] = unknown.any(axis=(1, 2), keepdims=True) & (estimate.scale > 0)
    hidden[..., controlled] = unknown
    return Estimate(*(np.where(hidden, np.nan, part) for part in estimate))
