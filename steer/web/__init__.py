"""`steer web`: one read-only page about a service, served by a process of its own."""
