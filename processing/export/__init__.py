"""Results as files: StationXML, tables, rotated records and baseline-corrected records."""
