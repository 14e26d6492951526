"""Evaluating materials without a body."""

import numpy as np
from scipy import constants

MICRON_OMEGA = 2 * np.pi * constants.c * 1e6  # omega times the wavelength in um


def response(material, omega, temperature=300.0):
    omega = np.atleast_1d(omega)
    return material.response(omega, np.zeros((len(omega), 3)), np.full(len(omega), temperature))


def at_microns(material, wavelength, temperature=300.0):
    return response(material, MICRON_OMEGA / np.asarray(wavelength, float), temperature)
