"""The page on which a service visit is previewed, recorded and reverted."""
