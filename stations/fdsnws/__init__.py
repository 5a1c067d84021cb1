"""The fdsnws-station web service, version 1.1."""
