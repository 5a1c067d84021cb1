"""The map of stations: Leaflet in the browser, over coastline tiles that are drawn here."""
