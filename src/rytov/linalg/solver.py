"""Solves of (I - G W) y = b that either meet their tolerance or raise."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from rytov._typing import Array
from rytov.errors import ConvergenceError
from rytov.linalg import backend
from rytov.linalg.block_diagonal import BlockDiagonal
from rytov.linalg.krylov.iteration import Stalled, block_width, solve_block
from rytov.linalg.krylov.vectors import Product, column_norms

ALWAYS_DIRECT = 300  # unknowns; up to here LU is faster than a typical iterative solve
LARGEST_DIRECT = 6000
_MOST_ITERATIONS = 30_000
_MOST_ROUNDS = 12
_MOST_EASING = 10.0  # of the tolerance, for a weak column of a sum
# The most that one Krylov solve is asked for.
_BEST_GAIN: dict[type, float] = {np.complex64: 2e-5, np.complex128: 1e-10}
_SINGLE_PRECISION_NOISE = 1e-6  # in a residual, relative to the solution
# One iteration on one vector takes as long as this many operations in LU, for each unknown.
_FLOPS_PER_UNKNOWN = 1100 if backend.COMPILED else 8000


@dataclass
class SolveCount:
    solves: int = 0  # right-hand sides
    products: int = 0  # with G, per vector


class Solver:
    """Krylov solves in single precision, checked and refined by their true residuals.

    Where those stall, as they do for metals, the solver goes over to double precision.
    A small system turns to LU once its iterations have cost as much as the factorisation would.
    `max_bytes` bounds the matrix or the work vectors, down to those of a single column.
    """

    def __init__(
        self,
        product: Product,
        dense: Callable[[], Array],
        weight: BlockDiagonal,
        unknowns: int,
        count: SolveCount,
        max_bytes: float | None = None,
        transposed: Product | None = None,
    ) -> None:
        """`transposed` is the product with G^T, unless G is symmetric."""
        self._product, self._dense, self.weight, self._count = product, dense, weight, count
        self._max_bytes, self._transposed = max_bytes, transposed
        self._is_symmetric = weight.is_symmetric and transposed is None
        self._factors: Any = None
        # Whether the recurrence is the symmetric one, and its precision: the first that works.
        self._methods: list[tuple[bool, type]] = [(False, np.complex128)]
        if self._is_symmetric:
            self._methods.insert(0, (True, np.complex128))
        self._methods.insert(0, (self._is_symmetric, np.complex64))
        self._can_factorise = can_factorise(unknowns, max_bytes)
        self._products_left = products_before_lu(unknowns)

    @property
    def is_direct(self) -> bool:
        return self._can_factorise and self._products_left <= 0

    def solve(
        self, rhs: Array, tolerance: float, spans: Sequence[slice] = (), as_sum: bool = False
    ) -> Array:
        """The solution for `rhs` (n, R), with each of the `spans` of rows to its own tolerance.

        That matters where one body's field is far weaker than another's. With `as_sum` and no such
        spans, a weak column may leave as much as a typical one.
        """
        rhs = np.ascontiguousarray(rhs, np.result_type(rhs, np.complex64))
        if self.is_direct:
            return self._solve_direct(rhs)
        limits = _ResidualLimits(rhs, tolerance, spans, as_sum)
        solution, total = np.empty_like(rhs), rhs.shape[1]
        width = block_width(len(rhs), self._is_symmetric, self._max_bytes)
        budget = self._products_left
        for start in range(0, total, width):
            columns = slice(start, start + width)
            if start and (budget - self._products_left) * total / start > budget:
                self._products_left = 0  # at this rate the remaining columns would use it up
            if not self.is_direct:
                try:
                    solution[:, columns] = self._refine(rhs[:, columns], limits, columns)
                    continue
                except ConvergenceError:
                    if not self._can_factorise:
                        raise
                    self._products_left = 0
            solution[:, start:] = self._solve_direct(rhs[:, start:])
            break
        return solution

    def would_factorise(self, rhs: Array, tolerance: float, solves: float) -> bool:
        """Whether so many `solves` like these would turn to LU. The solver is spent afterwards."""
        self._products_left *= rhs.shape[1] / solves
        try:
            self._refine(rhs, _ResidualLimits(rhs, tolerance, ()), slice(None))
        except ConvergenceError:
            return self._can_factorise
        return self.is_direct

    def _refine(self, rhs: Array, limits: "_ResidualLimits", columns: slice) -> Array:
        solution = self._iterate(rhs, limits.first_gain[columns])
        best = np.inf
        for _ in range(_MOST_ROUNDS):
            # In a metal the residual is a small difference of large terms.
            noise = _SINGLE_PRECISION_NOISE * column_norms(solution)
            if (noise > limits.allowance[columns]).any():
                solution = solution.astype(complex, copy=False)
            residual = self._product(self.weight.apply(solution))
            residual -= solution
            residual += rhs
            self._spend(1, rhs.shape[1], solution.dtype.type)

            overall = _excess(residual, limits.allowance[columns])
            by_span = limits.excess_by_span(residual, solution, columns)
            excess = np.max([overall, *by_span], axis=0)
            if excess.max() <= 1:
                return solution
            if overall.max() <= 1:
                # What is left elsewhere is small enough, and would hide the weak rows from Krylov.
                pending = np.zeros(len(rhs), bool)
                for span, own in zip(limits.spans, by_span, strict=True):
                    pending[span] |= own.max() > 1
                residual[~pending] = 0
            elif not overall.max() < 0.5 * best and not self._try_next_method():
                break
            best = overall.max() if overall.max() > 1 else np.inf
            solution = solution + self._iterate(residual, 0.5 / np.maximum(excess, 0.5))
        raise ConvergenceError(
            f"a solve with {len(rhs)} unknowns stalled at a residual of "
            f"{excess.max() * limits.tolerance:.1e}, short of {limits.tolerance:.1e}"
        )

    def _iterate(self, rhs: Array, gain: Array) -> Array:
        """Approximate solutions that cut each column's residual by about its `gain`."""
        symmetric, dtype = self._methods[0]
        width = block_width(len(rhs), symmetric, self._max_bytes, dtype)
        if len(gain) > width:
            pieces = [slice(start, start + width) for start in range(0, len(gain), width)]
            return np.hstack([self._iterate(rhs[:, some], gain[some]) for some in pieces])
        cost = len(gain) * (1 if dtype == np.complex64 else 2)
        most = _MOST_ITERATIONS
        if self._can_factorise:
            most = min(most, int(self._products_left / (cost * (1 if symmetric else 2))) + 1)
        try:
            found = solve_block(
                self._product,
                self.weight,
                rhs,
                0.95 * np.maximum(gain, _BEST_GAIN[dtype]),
                symmetric=symmetric,
                max_iterations=most,
                dtype=dtype,
                transposed=self._transposed,
            )
        except Stalled as error:
            self._spend(error.products, len(gain), dtype)
            # Two-sided steps cure a breakdown, but not slowness.
            hopeless = dtype == np.complex128 and not error.broke_down
            if hopeless or not self._try_next_method():
                raise
        else:
            self._spend(found.products, len(gain), dtype)
            return found.solution
        return self._iterate(rhs, gain)

    def _try_next_method(self) -> bool:
        if self.is_direct or len(self._methods) == 1:
            return False
        del self._methods[0]
        return True

    def _spend(self, products: int, columns: int, dtype: type) -> None:
        self._products_left -= products * columns * (1 if dtype == np.complex64 else 2)
        self._count.products += products * columns

    def _solve_direct(self, rhs: Array) -> Array:
        from scipy.linalg.lapack import zgetrf, zgetrs

        if self._factors is None:
            # This is the transpose of I - G W: the matrix in Fortran order.
            matrix = self.weight.transpose().apply(
                self._dense().T if self._transposed else self._dense()
            )
            matrix *= -1
            matrix[np.diag_indices_from(matrix)] += 1
            self._factors = zgetrf(matrix.T, overwrite_a=True)[:2]
        # The pivots are copied since SciPy shifts them in place during the call.
        factors, pivots = self._factors
        solution = zgetrs(factors, pivots.copy(), rhs)[0]
        if not np.isfinite(solution).all():
            raise ConvergenceError(f"a solve with {len(rhs)} unknowns has no finite solution")
        return np.ascontiguousarray(solution, rhs.dtype)


class _ResidualLimits:
    """How small the residuals of one solve must be, in all its rows and in each span of them."""

    def __init__(
        self, rhs: Array, tolerance: float, spans: Sequence[slice], as_sum: bool = False
    ) -> None:
        self.tolerance, norms = tolerance, column_norms(rhs)
        self.spans = [span for span in spans if span.stop - span.start < len(rhs)]
        self.first_gain = np.full(len(norms), tolerance)
        if as_sum and not self.spans:
            typical = np.sqrt(np.mean(norms**2))
            self.first_gain *= np.clip(typical / np.maximum(norms, 1e-300), 1, _MOST_EASING)
        self.allowance = np.maximum(tolerance * _floored(norms), self.first_gain * norms)
        self._given = [column_norms(rhs[span]) for span in self.spans]
        self._scales = [given.copy() for given in self._given]

    def excess_by_span(self, residual: Array, solution: Array, columns: slice) -> list[Array]:
        excesses = []
        for span, given, scale in zip(self.spans, self._given, self._scales, strict=True):
            scale[columns] = np.maximum(given[columns], column_norms(solution[span]))
            excesses.append(_excess(residual[span], 2 * self.tolerance * _floored(scale)[columns]))
        return excesses


def _floored(scale: Array) -> Array:
    """A column far below the others needs fewer digits."""
    return np.maximum(scale, 0.1 * np.sqrt(np.mean(scale**2)))


def _excess(residual: Array, allowance: Array) -> Array:
    """Each column's norm over its allowance."""
    norms = column_norms(residual)
    return np.where(np.isfinite(norms), norms / np.maximum(allowance, 1e-200), np.inf)


def can_factorise(unknowns: int, max_bytes: float | None) -> bool:
    return unknowns <= LARGEST_DIRECT and (max_bytes is None or 48 * unknowns**2 <= max_bytes)


def products_before_lu(unknowns: int) -> float:
    """Those that cost as much as filling and factorising the matrix."""
    if unknowns <= ALWAYS_DIRECT:
        return 0
    return unknowns * (8 / 3 * unknowns + 1000) / _FLOPS_PER_UNKNOWN


def working_type(tolerance: float) -> type:
    """The cheapest precision in which a residual of `tolerance` can be told from rounding."""
    return np.complex64 if tolerance >= 5e-5 else np.complex128
