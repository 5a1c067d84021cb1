"""The pages of arrays and boreholes, and the printable reports."""
