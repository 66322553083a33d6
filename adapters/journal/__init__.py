"""The append-only log of everything published, and the state that outlives a run."""
