"""Measurements, run by `make bench` and never by CI. docs/performance.md has the method."""
