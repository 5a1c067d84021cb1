"""Events and surveys combined into one orientation for each period. Start at `network.adjust`."""
