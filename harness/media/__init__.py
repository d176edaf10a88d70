"""What carries the trials: a simulation, radios on a bench, or a recording."""
