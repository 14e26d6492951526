"""Steady heat conduction in the bodies, with their radiation as a given linear map."""
