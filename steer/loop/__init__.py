"""The one loop: read, screen, estimate, decide, limit, record, apply."""
