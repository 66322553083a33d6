"""Commissioning: find what is on a port by harmless queries, and describe it as a configuration."""
