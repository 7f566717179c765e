"""Fitting a ``conv_separator``, and running it on whole recordings and images."""
