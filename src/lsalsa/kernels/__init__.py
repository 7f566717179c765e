"""Compiled loops for the CPU. They trust their input and release the GIL."""
