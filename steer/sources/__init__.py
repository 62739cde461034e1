"""The sources of `utc`: the built-in kinds, and finding and reading their files."""
