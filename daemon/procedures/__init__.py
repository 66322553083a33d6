"""Runs procedures on the bench. Nothing here knows a procedure by name."""
