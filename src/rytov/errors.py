"""The errors that rytov raises on purpose."""


class InputError(ValueError):
    """Bad input. The message names the file, the key or row, the value and the rule."""


class ConvergenceError(RuntimeError):
    """A linear solve did not reach its tolerance, so there is no answer to return."""
