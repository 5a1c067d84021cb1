#!/usr/bin/env python
"""The `northmark` command, for a checkout."""

from northmark.cli import main

if __name__ == "__main__":
    main()
