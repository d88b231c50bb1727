"""Plots of results, drawn through matplotlib's object interface, with no pyplot or display.

Start at `figures.py`, which holds `plot_profit` and `plot_sweep`, or at `profile.py` for
`plot_profile`. The data for curves and maps is computed in `jels.studies.sweeps`. `panels.py` and
`style.py` hold what the plots share.
"""
