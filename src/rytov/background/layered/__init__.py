"""Flat layers beside the bodies."""
