"""The public and bundled data sets, and their downloads. Nothing here knows of models."""
