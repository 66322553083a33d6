"""Configuration, threads, wiring and the command line."""

VERSION = "0.1.0"
