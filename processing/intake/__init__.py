"""From files to records: `reading` knows each file, `storing` keeps waveforms, `assembly` gives them to events."""
