"""The simulated link, and the processes that run it."""
