"""GMRES on several right-hand sides, which share each product but not their Krylov spaces.

Saad and Schultz, SIAM J. Sci. Stat. Comput. 7, 856 (1986). SciPy's takes one vector at a time.
"""

from collections.abc import Callable

import numpy as np

from rytov._typing import Array
from rytov.errors import ConvergenceError

# A short and loose solve is too far from rounding for its recurrence to misjudge the residual.
_TRUSTED_STEPS, _TRUSTED_TOLERANCE = 10, 1e-4
_MOST_STEPS = 250  # before a restart
_MOST_RESTARTS, _LEAST_PROGRESS = 12, 0.7

Product = Callable[[Array], Array]  # of rows (R, n)


def solve(product: Product, precondition: Product, rhs: Array, tolerance: float) -> Array:
    """Each row to a residual of `tolerance` times its right-hand side."""
    allowed = tolerance * np.linalg.norm(rhs, axis=1)
    solution, residual, worst = np.zeros_like(rhs), rhs, np.inf
    for _ in range(_MOST_RESTARTS):
        excess = np.linalg.norm(residual, axis=1) / np.maximum(allowed, 1e-300)
        if excess.max() <= 1:
            return solution
        if not excess.max() < _LEAST_PROGRESS * worst:
            break
        worst, rows = excess.max(), excess > 1
        step, count = _cycle(lambda x: product(precondition(x)), residual[rows], 0.9 / excess[rows])
        solution[rows] += precondition(step)
        if count <= _TRUSTED_STEPS and tolerance >= _TRUSTED_TOLERANCE:
            return solution
        residual = rhs - product(solution)
    raise ConvergenceError(
        f"a solve with {rhs.shape[1]} unknowns stalled at a residual of {worst * tolerance:.1e}, "
        f"short of {tolerance:.1e}"
    )


def _cycle(product: Product, rhs: Array, gain: Array) -> tuple[Array, int]:
    """The solution, and the most steps that a row took."""
    count, size = rhs.shape
    most, norms = min(_MOST_STEPS, size), np.linalg.norm(rhs, axis=1)
    basis = np.empty((count, most + 1, size), complex)  # its pages cost nothing until they are used
    basis[:, 0] = rhs / norms[:, None]
    hessenberg = np.zeros((count, most + 1, most), complex)
    # A left null vector of the Hessenberg matrix. The residual is one over its norm.
    null = np.ones((count, most + 1), complex)
    lengths, active = np.full(count, most), np.arange(count)
    for step in range(most):
        for row, new in zip(active, product(basis[active, step]), strict=True):
            old, column = basis[row, : step + 1], hessenberg[row, : step + 2, step]
            before = np.vdot(new, new).real
            for _ in range(2):
                overlaps = (old @ new.conj()).conj()
                new -= overlaps @ old
                column[:-1] += overlaps
                if (after := np.vdot(new, new).real) > 1e-4 * before:
                    break
            column[-1] = max(after, 1e-32 * before) ** 0.5
            basis[row, step + 1] = new * (1 / column[-1].real)
            null[row, step + 1] = -(null[row, : step + 1] @ column[:-1]) / column[-1]
        done = np.linalg.norm(null[active, : step + 2], axis=1) * gain[active] >= 1
        lengths[active[done]], active = step + 1, active[~done]
        if not len(active):
            break
    solution = np.empty_like(rhs)
    for own, length in enumerate(lengths):
        unitary, triangle = np.linalg.qr(hessenberg[own, : length + 1, :length])
        weights = np.linalg.solve(triangle, norms[own] * unitary[0].conj())
        solution[own] = weights @ basis[own, :length]
    return solution, int(lengths.max())
