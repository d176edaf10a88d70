"""Coverage along a line."""
