"""Solve a table of independent pairs, one per row.

Start at `solving.py`. It reads the rows into batches (`batch.py`), whose parameters are arrays, and
cuts those into jobs. `jobs.py` solves each job, and `results.py` builds the result columns.
`today.py` compares the results with the current policies that the table gives.
"""
