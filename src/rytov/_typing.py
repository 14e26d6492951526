"""Names for arrays. Docstrings give the shapes."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
Vector = tuple[float, float, float]
