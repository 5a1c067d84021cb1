"""Plots and diagrams. Modules here that import matplotlib are loaded only when a plot is asked for."""
