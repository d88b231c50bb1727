"""The search of a presolved host: outer approximation, column generation and branching.

Start with `loop.py`, which `restarts.py` runs once or more. The rest, by job:

- State: `state.py` (incumbent, dual bound, gap and deadline) and `progress.py`.
- Dual bounds: `cuts.py`, `outer_approximation.py` and `branching.py`.
- Column generation: `column_generation.py`, `master.py` and `blocks.py` (pricing, and the pool).
- Plans: `plans.py`, `rounding.py`, `neighbours.py` and `warm_start.py`.
- Rays: `unbounded.py` and `tiny_coefficients.py`.
"""
