"""The compiled core, where it was built. RYTOV_PURE_PYTHON=1 turns it off."""

import importlib
import os
from typing import Any


def _load() -> Any:
    if os.environ.get("RYTOV_PURE_PYTHON", "") not in ("", "0"):
        return None
    try:
        return importlib.import_module("rytov._native")
    except ImportError:
        return None


native: Any = _load()
COMPILED: bool = native is not None
