"""Readers, built-in data sets, patches and mixtures. Nothing here knows of models."""
