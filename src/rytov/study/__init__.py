"""From single solves to an answer: frequencies, refinement, sweeps and scheduling."""
