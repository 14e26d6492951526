"""Collects the variables of one case."""

from typing import Any

import numpy as np

from rytov._typing import Array
from rytov.study.report import Variable


class Outputs:
    def __init__(self) -> None:
        self.variables: dict[str, Variable] = {}
        self.coords: dict[str, Variable] = {}
        self.attrs: dict[str, Any] = {}

    def add(
        self, name: str, dims: str, unit: str, value: Array, error: Array | None = None
    ) -> None:
        """`dims` are separated by spaces."""
        self.variables[name] = Variable(tuple(dims.split()), np.asarray(value), unit)
        if error is not None:
            self.variables[f"{name}_error"] = Variable(tuple(dims.split()), np.asarray(error), unit)

    def label(
        self, name: str, values: Array | list, unit: str | None = None, dim: str = ""
    ) -> None:
        """A coordinate, along `dim` or along itself."""
        self.coords[name] = Variable((dim or name,), np.asarray(values), unit)
