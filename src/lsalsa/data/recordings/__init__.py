"""Users' recordings: read as channels, and their parts written in the same format."""
