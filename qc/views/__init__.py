"""The pages. Each view reads its input, calls plain functions and renders a template."""
