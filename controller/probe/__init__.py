"""First contact with a cell's devices: watching them without writing, diagnosing what is seen, and certificates."""
