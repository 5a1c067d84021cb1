"""The review site, by subject. A view reads its input, calls plain functions and renders a template."""
