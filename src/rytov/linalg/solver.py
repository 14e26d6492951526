"""Solves of (I - G W) y = b that either meet their tolerance or raise."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from rytov._typing import Array
from rytov.errors import ConvergenceError
from rytov.linalg.block_diagonal import BlockDiagonal
from rytov.linalg.krylov import solve_block

ALWAYS_DIRECT = 450  # unknowns; up to here LU is faster than a typical iterative solve
LARGEST_DIRECT = 6000
_MOST_ITERATIONS = 6000
_MOST_ROUNDS = 10
_SINGLE_PRECISION_GAIN = 5e-5  # what one Krylov solve in single precision is asked for, at most
_FLOPS_PER_UNKNOWN = 2500  # one iteration on one vector takes as long as this many in LU


@dataclass
class Tally:
    solves: int = 0  # right-hand sides
    products: int = 0  # with G, per vector


class Solver:
    """Krylov solves in single precision, refined in that of the right-hand side.

    A small system turns to LU once its iterations have cost as much as the factorisation would.
    """

    def __init__(
        self,
        product: Callable[[Array], Array],
        dense: Callable[[], Array],
        weight: BlockDiagonal,
        unknowns: int,
        tally: Tally,
        max_bytes: float | None = None,
    ) -> None:
        self._product, self._dense, self.weight, self._tally = product, dense, weight, tally
        self._max_bytes = max_bytes
        self._factors: Any = None
        self._can_factorise = unknowns <= LARGEST_DIRECT and 48 * unknowns**2 <= (max_bytes or np.inf)
        lu_flops = unknowns**2 * (8 / 3 * unknowns + 2000)  # with the cost of filling the matrix
        self._products_left = lu_flops / (_FLOPS_PER_UNKNOWN * unknowns)
        if unknowns <= ALWAYS_DIRECT:
            self._products_left = 0

    @property
    def is_direct(self) -> bool:
        return self._can_factorise and self._products_left <= 0

    def solve(self, rhs: Array, tolerance: float, spans: Sequence[slice] = ()) -> Array:
        """The solution for `rhs` (n, R), with each of the `spans` of rows to its own tolerance.

        That matters where one body's field is far weaker than another's.
        """
        solution, residual = np.zeros_like(rhs), rhs
        whole = _norms(rhs)
        gain, best = tolerance, np.inf
        for _ in range(_MOST_ROUNDS):
            if self.is_direct:
                return self._solve_direct(rhs)
            solution += self._iterate(residual, gain)
            residual = self._product(self.weight.apply(solution))
            residual += rhs
            residual -= solution

            excess = _excess(residual, whole, tolerance)
            overall, pending = excess, []
            for span in spans if len(spans) > 1 or _is_partial(spans, rhs) else ():
                scale = np.maximum(_norms(rhs[span]), _norms(solution[span]))
                own = _excess(residual[span], scale, 2 * tolerance)
                if own > 1:
                    pending.append(span)
                    excess = max(excess, own)
            if excess <= 1:
                return solution
            if overall <= 1:
                # What is left elsewhere is small enough, and would hide the weak rows from Krylov.
                kept = np.zeros_like(residual)
                for span in pending:
                    kept[span] = residual[span]
                residual = kept
            elif not overall < best / 2:
                break
            gain, best = 0.5 / excess, overall if overall > 1 else np.inf
        if self._can_factorise:
            self._products_left = 0
            return self._solve_direct(rhs)
        raise ConvergenceError(
            f"a solve with {len(rhs)} unknowns stalled at a residual of {excess * tolerance:.1e}, "
            f"short of {tolerance:.1e}"
        )

    def _iterate(self, rhs: Array, gain: float) -> Array:
        columns = rhs.shape[1]
        iterations = _MOST_ITERATIONS
        if self._can_factorise:
            iterations = min(iterations, int(self._products_left / columns) + 1)
        scale = _norms(rhs)
        scale[scale == 0] = 1
        scale = scale.astype(rhs.real.dtype)
        found = solve_block(
            self._product,
            self.weight,
            (rhs / scale).astype(np.complex64, copy=False),
            0.9 * max(gain, _SINGLE_PRECISION_GAIN),
            symmetric=self.weight.is_symmetric,
            max_iterations=iterations,
        )
        self._products_left -= found.iterations * columns
        self._tally.products += found.iterations * columns
        return found.solution * scale

    def _solve_direct(self, rhs: Array) -> Array:
        from scipy.linalg import lu_factor, lu_solve

        if self._factors is None:
            # G is symmetric, so this is the transpose of I - G W: the matrix in Fortran order.
            matrix = self.weight.transpose().apply(self._dense())
            matrix *= -1
            matrix[np.diag_indices_from(matrix)] += 1
            self._factors = lu_factor(matrix.T, overwrite_a=True, check_finite=False)
        solution = lu_solve(self._factors, rhs.astype(complex), check_finite=False)
        if not np.isfinite(solution).all():
            raise ConvergenceError(f"the matrix of {len(rhs)} unknowns is singular")
        return np.ascontiguousarray(solution, rhs.dtype)


def _is_partial(spans: Sequence[slice], rhs: Array) -> bool:
    return any(span.stop - span.start < len(rhs) for span in spans)


def _norms(x: Array) -> Array:
    """Of the columns, summed in double precision so that weak fields do not underflow."""
    real = x.view(x.real.dtype)
    return np.sqrt(np.einsum("ij,ij->j", real, real, dtype=float).reshape(-1, 2).sum(axis=1))


def _excess(residual: Array, scale: Array, tolerance: float) -> float:
    """The worst residual over its allowance. A column far below the others needs fewer digits."""
    allowance = tolerance * np.maximum(scale, 0.1 * np.sqrt(np.mean(scale**2)))
    norms = _norms(residual)
    if not np.isfinite(norms).all():
        return np.inf
    return float((norms / np.maximum(allowance, 1e-300)).max())
