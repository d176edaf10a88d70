"""A single carrier that holds the pattern alone, as a signal generator sends it."""
