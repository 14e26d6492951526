"""What is measured at one frequency on one grid: a source, a solve and a sink."""
