"""A host's milp."""
