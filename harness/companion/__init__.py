"""GNU Radio Companion: blocks that a plan describes, and putting them in the palette."""
