"""Tells people what happened, through Apprise."""
