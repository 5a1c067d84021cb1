"""Earthquakes: the origins that each source gives, and the one catalogue that is made from them."""
