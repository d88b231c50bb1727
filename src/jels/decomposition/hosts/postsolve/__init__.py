"""A host's postsolve."""
