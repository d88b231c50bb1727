"""A host's presolve."""
