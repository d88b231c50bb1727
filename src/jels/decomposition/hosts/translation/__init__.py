"""Translating a Pyomo host into the sparse matrices that the search works on."""
