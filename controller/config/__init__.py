"""The user's files: the station, prices and flows."""
