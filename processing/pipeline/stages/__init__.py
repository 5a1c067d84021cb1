"""The steps of the pipeline. Each turns one array's prepared records into unsaved results."""
