"""Solve a table of independent pairs, one per row.

Start at `solving.py`. `reading.py` turns the rows into batches (`batch.py`), whose parameters are
arrays. `jobs.py` solves those a part at a time, and `results.py` builds the result columns.
`today.py` compares the results with the current policies that the table gives.
"""
