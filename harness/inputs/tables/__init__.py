"""The one reader for every table that users bring: surveys, site lists, tracks, timetables and terrain."""
