"""The files that users bring: tables, maps, sites, tracks and terrain."""
