"""Pairs as Pyomo models: `PairBlock`, `build_model` and `export`.

Start at `block.py`. A block takes one of three forms: the exact MINLP in `gdp/`, a MILP
approximation in `linear/`, or the ports alone in `ports_form.py`. `contents.py` records what was
built, and `readback/` turns a solved block into a result.
"""
