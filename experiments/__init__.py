"""Runnable experiments: the papers, the standard battery, the benchmark and examples."""
