"""Baseline correction of drifting and analogue accelerograms, and their response spectra."""
