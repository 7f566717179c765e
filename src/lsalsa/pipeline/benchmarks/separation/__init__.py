"""The benchmarks of ``conv_separator``."""
