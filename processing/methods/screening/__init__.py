"""Tests that find the samples of a record that are not ground motion: filled gaps, spikes and clipping."""
