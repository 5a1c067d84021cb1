"""The pages on which an administrator adds data centres to poll, and tests them."""
