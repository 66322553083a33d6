"""`make soak`: every fault at random against the real daemon, then an account of every reading."""
