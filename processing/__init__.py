"""What the records say: waveforms, jobs, estimates and solutions."""
