"""Studies that make many solves: tables, sweeps, portfolios, benchmarks and reproductions.

Start with `tables/`, which solves one pair per row, and on which `sweeps/` and `portfolios/` build.
`benchmarking/` scores heuristics against the proved optimum, and `reproduction/` recomputes the
papers' tables. `comparison.py` and `explanation.py` analyse the results of a single pair.
"""
