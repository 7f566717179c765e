"""Optimal codes, and the dictionaries that they are for."""
