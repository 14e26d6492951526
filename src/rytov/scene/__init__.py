"""A scene as the user writes it, and its translation into a `Problem`."""
