"""Krylov solves of (I - G W) y = b for a block of right-hand sides, where G is symmetric.

The adjoint of I - G W under the form u^T W v is I - G W^T, so biconjugate gradients need no other
product than that with G. Where W is symmetric the two recurrences are one (COCG), at half the cost.

The columns share each product and each pass over memory, but not their Krylov spaces. The spectrum
of G is close to continuous, so a shared space saves few iterations, and in single precision it
diverges for negative permittivities.
"""

from dataclasses import dataclass

import numpy as np

from rytov._typing import Array
from rytov.errors import ConvergenceError
from rytov.linalg.block_diagonal import BlockDiagonal
from rytov.linalg.krylov_vectors import Product, column_norms, column_products, start_recurrence

__all__ = ["BlockDiagonal", "BlockSolution", "block_width", "solve_block", "solver_bytes"]

_LANES = 8  # columns that the compiled product takes at once
_CACHED_NUMBERS = 32_000  # in a block that stays in cache with its work vectors
_PATIENCE = 3000  # iterations in which the worst residual must halve
_NEARLY_ORTHOGONAL = 1e-3


@dataclass(frozen=True, eq=False)
class BlockSolution:
    solution: Array  # (n, R) in the precision of the right-hand sides
    residual: Array  # (R,) the recurrence's residual norm over that of the right-hand side
    iterations: int
    products: int  # with G, each on the whole block


class Stalled(ConvergenceError):
    """The iteration gave up, after `products` products."""

    def __init__(self, message: str, products: int = 0) -> None:
        super().__init__(message)
        self.products = products


def block_width(rows: int, symmetric: bool = True, max_bytes: float | None = None) -> int:
    """How many columns to iterate on at once. It is never below one, whatever `max_bytes` is."""
    width = _LANES * max(1, _CACHED_NUMBERS // (_LANES * rows))
    if max_bytes is not None and width * _column_bytes(rows, symmetric) > max_bytes:
        width = max(1, min(_LANES, int(max_bytes // _column_bytes(rows, symmetric))))
    return width


def solver_bytes(
    rows: int, columns: int, symmetric: bool = True, max_bytes: float | None = None
) -> int:
    """Peak bytes of a single-precision solve, with its solution but not its right-hand sides."""
    width = min(columns, block_width(rows, symmetric, max_bytes))
    return 8 * rows * columns + width * _column_bytes(rows, symmetric)


def _column_bytes(rows: int, symmetric: bool) -> int:
    """Four vectors for each recurrence, the iterate, and two for refinement."""
    return 8 * rows * (7 if symmetric else 11)


def solve_block(
    product: Product,
    weight: BlockDiagonal,
    rhs: Array,
    tolerance: float | Array,
    *,
    symmetric: bool,
    max_iterations: int,
) -> BlockSolution:
    """Iterate in single precision on all of `rhs` (n, R), where `product(x)` is G x.

    Each column stops when the recurrence's residual is under `tolerance`, one number or (R,), times
    its right-hand side. Rounding can leave the true residual higher: `Solver` checks and refines.
    `symmetric` may be false for a symmetric weight, which then takes other steps.

    Raises:
        Stalled: if any column does not get there.
    """
    scale = column_norms(rhs)
    if not np.isfinite(scale).all():
        raise Stalled(f"a right-hand side of {len(rhs)} unknowns is not finite")
    weight = weight.invertible
    norms = (scale > 0).astype(float)
    active = norms > tolerance
    residual = _scaled(rhs, 1 / np.where(scale > 0, scale, 1)).astype(np.complex64, copy=False)
    solution = np.zeros_like(residual)

    main = partner = start_recurrence(product, weight, residual)
    if not symmetric:
        partner = start_recurrence(product, weight.transpose(), main.weighted.conj())
    overlap, products = column_products(partner.residual, main.weighted), 0
    if symmetric:
        # A circular wave is orthogonal to itself, which would end the recurrence at once. A first
        # guess that turns the other way gives it something to pair with.
        isotropic = active & (np.abs(overlap) < _NEARLY_ORTHOGONAL * column_norms(main.weighted))
        if isotropic.any():
            del main, partner
            solution = residual.conj() * (0.3 * isotropic).astype(np.float32)
            residual += product(weight.apply(solution)) - solution
            main = partner = start_recurrence(product, weight, residual)
            overlap, products = column_products(residual, main.weighted), 1

    iterations, best, best_at = 0, np.inf, 0
    while active.any():
        worst = norms[active].max()
        if worst < best / 2:
            best, best_at = worst, iterations
        if iterations >= min(max_iterations, best_at + _PATIENCE) or not np.isfinite(worst):
            raise Stalled(
                f"a solve with {len(rhs)} unknowns stalled at a residual of {best:.1e} after "
                f"{iterations} iterations, short of {np.min(tolerance):.1e}",
                products,
            )
        iterations += 1
        products += 1 if symmetric else 2
        main.multiply()
        step = _ratio(overlap, main.project(partner), active)
        if not symmetric:
            partner.multiply()
            partner.descend(step, main)
        previous, (overlap, norms) = overlap, main.descend(step, partner)
        active &= ~(norms <= tolerance)
        bend = _ratio(overlap, previous, active)
        main.turn(solution, step, bend)
        if not symmetric:
            partner.turn(None, step, bend)
    del main, partner, residual
    solution = _scaled(solution.astype(np.result_type(rhs, solution), copy=False), scale)
    return BlockSolution(solution, norms, iterations, products)


def _ratio(top: Array, bottom: Array, active: Array) -> Array:
    """Zero for finished columns. A breakdown gives NaN, which the residual then shows."""
    with np.errstate(all="ignore"):
        return np.where(active, top / bottom, 0).astype(np.complex64)


def _scaled(x: Array, factors: Array) -> Array:
    """Each column times a real number, which need not lie within the range of its precision."""
    x = np.ascontiguousarray(x, np.result_type(x, np.complex64))
    real = x.view(x.real.dtype)
    if factors.max() < 1e30:
        factors = factors.astype(real.dtype)
    return (real * np.repeat(factors, 2)).astype(real.dtype, copy=False).view(x.dtype)
