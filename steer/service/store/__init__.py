"""The state folder: what a restart needs, and the history."""
