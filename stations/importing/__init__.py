"""Metadata, catalogues and tables on their way in. Start at `files`, which reads one file and stores it."""
