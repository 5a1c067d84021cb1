"""The manual, served by the installation itself, so that it can be read on a closed network."""
