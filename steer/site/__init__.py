"""The site file: its schema, loading and messages."""
