"""Error-correcting codes. A module here is a code."""
