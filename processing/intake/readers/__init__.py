"""Readers of waveform formats and archives."""
