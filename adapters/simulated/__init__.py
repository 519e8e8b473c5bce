"""Stand-ins for PLCs: a memory image, and the ways to serve it."""
