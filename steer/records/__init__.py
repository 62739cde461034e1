"""Reading clock records and writing results."""
