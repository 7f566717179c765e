"""Measuring encoders: errors, separation, probes, curvature and time."""
