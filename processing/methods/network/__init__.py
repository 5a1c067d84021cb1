"""One solution for an array, from pairs, distant earthquakes and surveys. `adjustment.adjust` is the way in."""
