"""Encoders: solvers cut off at a fixed depth, and the networks that they unroll into."""
