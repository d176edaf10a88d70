"""The lines and points of maps: GeoJSON, GPX, KML and OpenStreetMap."""
