"""The page of one estimate: what one method made of one record."""
