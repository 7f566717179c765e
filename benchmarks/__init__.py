"""Benchmarks. Run them on an idle machine; docs/performance.md has the results."""
