"""Random vectors, and a fixture that runs a test on every implementation of the kernels."""

import pytest

from rytov.linalg import backend

INSTRUCTION_SETS = backend.native.instruction_sets() if backend.COMPILED else []


def noise(rng, *shape):
    return rng.standard_normal(shape) + 1j * rng.standard_normal(shape)


@pytest.fixture(params=["scipy", *INSTRUCTION_SETS])
def engine(request, monkeypatch):
    if request.param == "scipy":
        monkeypatch.setattr(backend, "COMPILED", False)
    else:
        backend.native.use_instruction_set(request.param)
    yield
    if INSTRUCTION_SETS:
        backend.native.use_instruction_set(INSTRUCTION_SETS[-1])
