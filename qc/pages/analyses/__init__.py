"""The pages and plots of the wave analyses."""
