"""What scripts and notebooks call: `northmark.orient` and `northmark.open_home`."""
