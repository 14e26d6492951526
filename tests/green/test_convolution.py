from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from support.linalg import engine, noise  # noqa: F401

from rytov.green.convolution.product import Convolution
from rytov.green.convolution.table import Term
from rytov.linalg import backend
from rytov.threads import limit_threads

TOLERANCE = {np.complex64: 2e-6, np.complex128: 1e-14}


def cells(rng, shape, share=0.7):
    """Some of a box's cells in random order, with two opposite corners."""
    occupied = rng.random(shape) < share
    occupied[0, 0, 0] = occupied[-1, -1, -1] = True
    return rng.permutation(np.argwhere(occupied))


def cell_by_cell(symmetric, curl):
    """The matrix from the components (6 and 3, targets, sources)."""
    tensor = symmetric[[[0, 1, 2], [1, 3, 4], [2, 4, 5]]]
    if curl is not None:
        x, y, z = curl
        cross = np.array([[0 * x, -z, y], [z, 0 * x, -x], [-y, x, 0 * x]])
        tensor = np.vstack([np.hstack([tensor, cross]), np.hstack([cross, tensor])])
    fields, _, targets, sources = tensor.shape
    return tensor.transpose(2, 0, 3, 1).reshape(targets * fields, sources * fields)


def between(target_shape, source_shape, fields):
    rng = np.random.default_rng(1)
    target, source = cells(rng, target_shape), cells(rng, source_shape)
    table = noise(rng, 9, *(np.add(target_shape, source_shape) - 1))
    offset = target[:, None] - source + source_shape - 1
    values = table[:, *np.moveaxis(offset, 2, 0)]
    if fields == 3:
        return Convolution(table[:6], None, target, source), cell_by_cell(values[:6], None)
    return Convolution(table[:6], table[6:], target, source), cell_by_cell(values[:6], values[6:])


def within(shape, fields, share=0.7):
    rng = np.random.default_rng(2)
    index, table = cells(rng, shape, share), noise(rng, 9, *shape)
    offset = np.moveaxis(index[:, None] - index, 2, 0)
    x, y, z = np.sign(offset)
    one = np.ones_like(x)
    values = table[:, *np.abs(offset)] * [one, x * y, x * z, one, y * z, one, x, y, z]
    if fields == 3:
        return Convolution.mirrored(table[:6], None, index), cell_by_cell(values[:6], None)
    return Convolution.mirrored(table[:6], table[6:], index), cell_by_cell(values[:6], values[6:])


def check(convolution, matrix, dtype, columns):
    rng = np.random.default_rng(3)
    for multiply, dense in ((convolution.apply, matrix), (convolution.apply_transpose, matrix.T)):
        x = noise(rng, dense.shape[1], columns).astype(dtype)
        found, exact = multiply(x), dense @ x
        assert found.dtype == dtype
        assert np.linalg.norm(found - exact) < TOLERANCE[dtype] * np.linalg.norm(exact)


@pytest.mark.usefixtures("engine")
@pytest.mark.parametrize("dtype", TOLERANCE)
@pytest.mark.parametrize("fields", [3, 6])
class TestAgainstTheMatrix:
    def test_a_body_with_itself(self, fields, dtype):
        for shape in [(1, 1, 1), (2, 2, 2), (3, 5, 7), (9, 1, 6), (1, 11, 1), (4, 13, 2)]:
            check(*within(shape, fields), dtype, columns=3)

    def test_two_bodies(self, fields, dtype):
        for target, source in [
            ((1, 1, 1), (3, 4, 5)),
            ((7, 2, 3), (2, 5, 3)),
            ((1, 9, 4), (1, 2, 11)),
            ((6, 1, 1), (1, 1, 6)),
        ]:
            check(*between(target, source, fields), dtype, columns=3)

    def test_any_number_of_columns(self, fields, dtype):
        pair = between((3, 4, 2), (4, 2, 3), fields)
        for columns in (1, 2, 4, 5, 7, 8, 9, 16, 19, 24, 27):
            check(*pair, dtype, columns)


@pytest.mark.usefixtures("engine")
def test_every_transform_length():
    for count in [*range(1, 66), 75, 81, 98, 128, 147, 200, 250]:
        check(*within(tuple(np.roll((count, 1, 2), count)), 3, 0.3), np.complex128, columns=1)


@pytest.mark.parametrize("fields", [3, 6])
def test_dense_matrix(fields):
    for convolution, matrix in (within((3, 4, 2), fields), between((3, 1, 2), (2, 4, 3), fields)):
        np.testing.assert_array_equal(convolution.dense(), matrix)


@pytest.mark.usefixtures("engine")
def test_output_is_overwritten_added_to_or_shared_with_the_input():
    convolution, matrix = within((3, 4, 5), 3)
    x = noise(np.random.default_rng(0), len(matrix), 11)
    exact = matrix @ x
    out = np.full_like(x, np.nan)
    np.testing.assert_allclose(convolution.apply(x, out), exact)
    np.testing.assert_allclose(convolution.apply(x, out, accumulate=True), 2 * exact)
    np.testing.assert_allclose(convolution.apply(x[:, ::2]), exact[:, ::2])
    np.testing.assert_allclose(convolution.apply(x, x), exact)


@pytest.mark.parametrize("threads", [2, 5])
def test_threads_give_the_same_digits(threads):
    convolution, matrix = within((17, 12, 14), 3, share=0.1)
    x = noise(np.random.default_rng(0), len(matrix), 10)
    with limit_threads(1):
        alone = convolution.apply(x)
    with limit_threads(threads):
        np.testing.assert_array_equal(convolution.apply(x), alone)
    np.testing.assert_allclose(alone, matrix @ x)


def test_several_callers_share_one_convolution():
    convolution, matrix = within((17, 12, 14), 3, share=0.1)
    vectors = noise(np.random.default_rng(0), 24, len(matrix), 8)
    with ThreadPoolExecutor(4) as pool:
        np.testing.assert_allclose(list(pool.map(convolution.apply, vectors)), matrix @ vectors)


@pytest.mark.skipif(not backend.COMPILED, reason="compares the compiled core with SciPy")
def test_a_large_grid_agrees_with_scipy(monkeypatch):
    rng = np.random.default_rng(4)
    table, index = noise(rng, 6, 33, 20, 27), cells(rng, (33, 20, 27))
    x = noise(rng, 3 * len(index), 2)
    compiled = Convolution.mirrored(table, None, index).apply(x)
    monkeypatch.setattr(backend, "COMPILED", False)
    np.testing.assert_allclose(compiled, Convolution.mirrored(table, None, index).apply(x))


def test_wrong_shapes_are_refused():
    convolution, matrix = within((2, 2, 2), 3)
    x = np.ones((len(matrix), 2), complex)
    with pytest.raises(ValueError, match="x has shape"):
        convolution.apply(x[1:])
    with pytest.raises(ValueError, match="must be C-ordered complex128"):
        convolution.apply(x, x.astype(np.complex64))
    with pytest.raises(ValueError, match="symmetric has shape"):
        Convolution.mirrored(np.ones((6, 2, 2, 3)), None, np.array([[1, 1, 1]]))


@pytest.mark.usefixtures("engine")
@pytest.mark.parametrize("dtype", TOLERANCE)
def test_a_scalar_kernel(dtype):
    rng = np.random.default_rng(4)
    target, source = cells(rng, (5, 3, 8)), cells(rng, (2, 7, 4))
    table = noise(rng, 1, 6, 9, 11)
    offset = np.moveaxis(target[:, None] - source + (1, 6, 3), 2, 0)
    check(Convolution(table, None, target, source), table[0, *offset], dtype, columns=11)
    offset = np.abs(np.moveaxis(target[:, None] - target, 2, 0))
    own = Convolution.mirrored(table[:, :5, :3, :8], None, target)
    check(own, table[0, *offset], dtype, columns=3)


def with_terms(target, source, fields):
    """Random terms of both kinds, and their matrix."""
    rng, last = np.random.default_rng(4), source.max(axis=0)
    terms, matrix = [], np.zeros((len(target), fields, len(source), fields), complex)
    for is_image in (True, False, True):
        offset = target[:, None] - source + last
        if is_image:
            offset[..., 2] = target[:, None, 2] + source[:, 2]
        values = noise(rng, *(target.max(axis=0) + last + 1))
        entries = tuple((*rng.integers(fields, size=2).tolist(), sign) for sign in (1, -1, 1))
        terms.append(Term(values, is_image, entries))
        for row, column, sign in entries:
            matrix[:, row, :, column] += sign * values[*np.moveaxis(offset, 2, 0)]
    return terms, matrix.reshape(len(target) * fields, -1)


@pytest.mark.parametrize("dtype", TOLERANCE)
@pytest.mark.parametrize("fields", [3, 4, 6])
@pytest.mark.usefixtures("engine")
def test_terms_alone(fields, dtype):
    rng = np.random.default_rng(5)
    target, source = cells(rng, (3, 5, 4)), cells(rng, (4, 1, 6))
    terms, matrix = with_terms(target, source, fields)
    convolution = Convolution.of_terms(terms, fields, target, source)
    check(convolution, matrix, dtype, 9)
    assert convolution.dense() == pytest.approx(matrix, rel=1e-14, abs=1e-14)


@pytest.mark.parametrize("fields", [3, 4, 6])
@pytest.mark.usefixtures("engine")
def test_terms_add_to_a_mirrored_table(fields):
    shape = (4, 3, 5)
    index = cells(np.random.default_rng(2), shape)
    if fields == 4:
        table = noise(np.random.default_rng(6), 1, *shape)
        direct = Convolution.mirrored(table, None, index)
        matrix = np.kron(table[0, *np.abs(index[:, None] - index).T], np.eye(4))
    else:
        direct, matrix = within(shape, fields)
    terms, added = with_terms(index, index, fields)
    both = direct.plus(terms, fields).shifted(0.5j)
    matrix = matrix + added - 0.5j * np.eye(len(matrix))
    check(both, matrix, np.complex128, 3)
    assert both.dense() == pytest.approx(matrix, rel=1e-14, abs=1e-14)
