"""Light and heat from fluctuating currents in 3D bodies."""
