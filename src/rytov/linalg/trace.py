"""Traces of quadratic forms: the leading directions exactly, and the rest by random probes."""

from collections.abc import Callable

import numpy as np

from rytov._typing import Array
from rytov.linalg.parities import Parities

BLOCK = 8  # columns come in multiples of this, which fills the lanes of the vector unit
_MOST_COLUMNS = 1200


def unit_phases(rng: np.random.Generator, rows: int, columns: int) -> Array:
    """Random probes (rows, columns) whose entries all have modulus one."""
    return np.array([1, 1j, -1, -1j], np.complex64)[rng.integers(0, 4, (rows, columns), np.uint8)]


def whole_blocks(count: float) -> int:
    return BLOCK * max(1, int(np.ceil(count / BLOCK)))


def _coverage(count: int) -> float:
    """Standard errors in an error bar that holds 19 times in 20.

    That is more than Student's t, because a few squared amplitudes have a skewed mean.
    """
    return 2 + 8 / count


class ProbeMean:
    """The running mean of independent estimates, with its error bar."""

    def __init__(self) -> None:
        self.count = 0
        self._sum: Array = np.zeros(())
        self._squares: Array = np.zeros(())

    def add(self, estimates: Array) -> None:
        """`estimates` is (quantities, probes)."""
        self.count += estimates.shape[1]
        self._sum = self._sum + estimates.sum(axis=1)
        self._squares = self._squares + np.einsum("ij,ij->i", estimates, estimates)

    @property
    def mean(self) -> Array:
        return self._sum / max(self.count, 1)

    @property
    def error(self) -> Array:
        if self.count == 0:
            return np.zeros(())
        variance = np.maximum(self._squares - self._sum * self.mean, 0) / (self.count - 1)
        return _coverage(self.count) * np.sqrt(variance / self.count)


def worst_ratio(error: Array, allowed: Array) -> float:
    return float(np.max(error / np.maximum(allowed, 1e-300), initial=0))


class _Range:
    """An orthonormal basis of the sketches so far, in each of some spaces: the first axis."""

    def __init__(self, spaces: int) -> None:
        self.blocks: list[Array] = []
        self._triangle = np.zeros((spaces, 0, 0), complex)

    def __len__(self) -> int:
        return self._triangle.shape[1]

    def project_out(self, x: Array) -> Array:
        """Removes the span from `x` in place, and returns the coefficients."""
        coefficients = [np.zeros((len(x), 0, x.shape[2]))]
        for block in self.blocks:
            coefficients.append((x.conj().mT @ block).conj().mT)
            x -= block @ coefficients[-1]
        return np.concatenate(coefficients, axis=1)

    def extend(self, sketch: Array) -> None:
        above = self.project_out(sketch)
        basis, corner = np.linalg.qr(sketch)
        if self.blocks:  # columns that were all rounding error are not yet orthogonal to the span
            above = above + self.project_out(basis) @ corner
            basis, again = np.linalg.qr(basis)
            corner = again @ corner
        self.blocks.append(np.ascontiguousarray(basis))
        self._triangle = np.block([[self._triangle, above], [np.zeros(above.mT.shape), corner]])

    def leave_one_out(self) -> Array:
        """The square norm of what each sketch adds to the others."""
        total = np.linalg.norm(self._triangle) or 1.0
        left, singular, right = np.linalg.svd(self._triangle / total)
        duals = left @ (right / np.maximum(singular, 1e-12)[..., None])
        return ((total / np.linalg.norm(duals, axis=1)) ** 2).sum(axis=0)

    def spread(self) -> float:
        """The deviation of one probe of the rest, over the whole."""
        whole = np.linalg.norm(self._triangle) ** 2 / len(self)
        return float(self.leave_one_out().std(ddof=1) / whole) if whole else 0.0


def estimate_trace(
    measure: Callable[[Array], Array],
    sketch: Callable[[int], Array],
    size: int,
    tolerance: float,
    scale: Callable[[Array], Array],
    rng: np.random.Generator,
    width: int,
    parities: Parities | None = None,
) -> tuple[Array, Array]:
    """The sums of quadratic forms over a basis of `size` dimensions, and their error bars.

    The estimate is unbiased whatever the sketches are; they only set how fast it converges.

    Args:
        measure: from vectors (size, R) to the forms' values (quantities, R).
        sketch: gives that many random vectors that lean towards where the forms are large.
        scale: from the sums to what `tolerance` is relative to; infinite where any error will do.
        width: the most columns to pass at once.
        parities: among which the forms have no cross terms, so that a column serves one of each.
    """
    spaces, size = parities.shape if parities else (1, size)

    def measured(parts: Array) -> Array:
        return measure(parities.joined(parts) if parities else parts[0])

    def in_all_spaces(x: Array) -> Array:
        return measured(np.broadcast_to(x, (spaces, *x.shape)))

    span, done, caution = _Range(spaces), 0, 1.0
    exact: Array = np.zeros(())
    while True:
        wanted = np.inf
        while wanted > max(BLOCK, len(span)) and len(span) < _MOST_COLUMNS // 3:
            more = min(whole_blocks(len(span) / 4), width)
            if 2 * (len(span) + more) >= size:
                return exact_trace(in_all_spaces, size, width), np.zeros(())
            span.extend(parities.split(sketch(more)) if parities else sketch(more)[None])
            wanted = (caution * _coverage(max(BLOCK, len(span))) * span.spread() / tolerance) ** 2

        probes, leading = ProbeMean(), span.blocks[done:]
        done, count = len(span.blocks), whole_blocks(min(wanted, _MOST_COLUMNS // 3))
        while leading or count:
            columns, room = [], width
            while leading and leading[0].shape[2] <= room:
                columns.append(leading.pop(0))
                room -= columns[-1].shape[2]
            drawn = min(room, count)
            if drawn:
                phases = unit_phases(rng, spaces * size, drawn).reshape(spaces, size, drawn)
                columns.append(phases.astype(span.blocks[0].dtype))
                span.project_out(columns[-1])
            values = measured(np.concatenate(columns, axis=2))
            exact = exact + values[:, : values.shape[1] - drawn].sum(axis=1)
            if drawn:
                probes.add(values[:, -drawn:])
                count -= drawn
            if not leading and not count:
                total = exact + probes.mean
                excess = worst_ratio(probes.error, tolerance * scale(total))
                spare = _MOST_COLUMNS - 2 * len(span) - probes.count
                if excess <= 1 or spare <= 0:
                    return total, probes.error
                missing = probes.count * (excess**2 - 1)
                if missing <= len(span) + 2 * BLOCK or len(span) >= _MOST_COLUMNS // 3:
                    count = whole_blocks(min(missing, spare))
        predicted = _coverage(probes.count) * span.spread() / np.sqrt(probes.count) / tolerance
        caution = max(caution, min(excess / max(predicted, 1e-9), 30 * caution))


def exact_trace(measure: Callable[[Array], Array], size: int, width: int) -> Array:
    """The same sums, one basis vector at a time."""
    columns = (np.eye(size, min(width, size - at), -at, complex) for at in range(0, size, width))
    return np.sum([measure(block).sum(axis=1) for block in columns], axis=0)
