"""The second process of `northmark.orient`. Run it as `python -m northmark.scripting.worker FOLDER`."""
