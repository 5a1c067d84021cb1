"""Readers of metadata, event and table formats."""
