"""Experiments on public benchmarks, each of which is one stage and has a protocol of its own."""
