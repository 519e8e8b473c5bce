"""The offline questions about a cell, each answered exactly or not at all, with evidence that has been replayed."""
