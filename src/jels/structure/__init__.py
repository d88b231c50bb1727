"""The algebraic shape of a model, read from its economics, and the exact method built on it."""
