"""Reading clock records, and turning them into site files. `reader` lists the steps in their order."""
