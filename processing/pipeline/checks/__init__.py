"""What is checked before a record is believed, and the sentences that tell a person what was found."""
