"""The papers' own algorithms, written from their closed forms as a check on the solvers."""
