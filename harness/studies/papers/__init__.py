"""The numbers that the source papers print, each beside what railber's own models give."""
