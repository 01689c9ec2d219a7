"""Benchmarks. Each measures both sides in one run, and first checks that they agree."""
