"""Reading clock records, and turning them into site files."""
