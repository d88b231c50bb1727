"""The `jels` command: arguments in, reports out.

Start at `app.py`, which lists the commands. Each is a function whose signature Typer turns into
options, and whose docstring is its help. It parses its arguments (`arguments.py`), calls the code
behind the public Python functions, and prints what `jels.reporting` words (`terminal.py`).

Commands import inside their bodies, so that `jels --help` loads neither pandas nor Pyomo. A new
option needs its equivalent in Python, which `tests/cli/test_parity.py` checks.
"""
