"""Users' files, read and written. Nothing here knows of models."""
