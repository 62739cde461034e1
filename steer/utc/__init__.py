"""Following UTC: from late comparisons to one frequency correction on top of the free scale."""
