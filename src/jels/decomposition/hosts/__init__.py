"""A MIP with pairs in it, solved and proved. `docs/methods.md` describes the method."""
