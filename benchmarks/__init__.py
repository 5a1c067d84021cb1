"""Speed and accuracy runs, each printed beside its baseline."""
