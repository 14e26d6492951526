"""Solves for the temperatures of bodies that conduct, before a run at those temperatures."""
