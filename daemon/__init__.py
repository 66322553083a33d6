"""Configuration, threads, wiring and the command line."""
