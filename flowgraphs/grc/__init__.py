"""GNU Radio Companion's palette, its example flowgraphs, and the module that generated scripts load."""
