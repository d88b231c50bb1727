"""A host's search."""
