"""Accuracy and speed on real captures. See docs/benchmarks.md."""
