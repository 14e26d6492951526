"""Krylov solves of (I - G W) y = b for many right-hand sides."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rytov._typing import Array
from rytov.linalg.block_diagonal import BlockDiagonal

__all__ = ["BlockDiagonal", "BlockSolution", "solve_block", "solver_bytes"]


@dataclass(frozen=True, eq=False)
class BlockSolution:
    """The best iterate, whether or not it met the tolerance."""

    solution: Array  # (n, R) complex64
    residual: Array  # (R,) the norm of each residual over that of its right-hand side
    iterations: int


def solver_bytes(rows: int, columns: int) -> int:
    """Peak bytes of a solve, with its solution but without its right-hand sides."""
    return 8 * rows * columns * 9


def solve_block(
    product: Callable[[Array], Array],
    weight: BlockDiagonal,
    rhs: Array,
    tolerance: float,
    *,
    symmetric: bool,
    max_iterations: int,
) -> BlockSolution:
    """Solve (I - G W) y = rhs (n, R) in single precision, where `product(x)` is G x."""

    def operator(x: Array) -> Array:
        return x - product(weight.apply(x))

    def dot(left: Array, right: Array) -> Array:
        return np.einsum("ij,ij->j", left, right)

    def ratio(top: Array, bottom: Array) -> Array:
        return np.divide(top, bottom, out=np.zeros_like(top), where=active & (bottom != 0))

    scale = np.linalg.norm(rhs.astype(complex), axis=0)
    unit = np.ascontiguousarray(rhs / np.where(scale > 0, scale, 1), np.complex64)
    solution, residual, direction = np.zeros_like(unit), unit.copy(), unit.copy()
    shadow = unit.conj()
    rho = dot(weight.apply(residual) if symmetric else shadow, residual)
    iterations = 0
    while iterations < max_iterations:
        active = np.linalg.norm(residual, axis=0) > 0.9 * tolerance
        if not active.any():
            break
        iterations += 1
        image = operator(direction)
        step = ratio(rho, dot(weight.apply(direction) if symmetric else shadow, image))
        solution += step * direction
        residual -= step * image
        factor = np.ones_like(step)
        if not symmetric:
            second = operator(residual)
            smoothing = ratio(dot(second.conj(), residual), dot(second.conj(), second))
            solution += smoothing * residual
            residual -= smoothing * second
            direction -= smoothing * image
            factor = ratio(step, smoothing)
        previous, rho = rho, dot(weight.apply(residual) if symmetric else shadow, residual)
        direction = residual + factor * ratio(rho, previous) * direction
    error = np.linalg.norm(unit - operator(solution), axis=0).astype(float)
    return BlockSolution((solution * scale).astype(np.complex64), error, iterations)
