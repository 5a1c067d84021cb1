"""The evidence on the page of a flag. Each kind of flag leads with the evidence that raised it."""
