"""The solvers that jels registers with Pyomo: `jels`, `jels.ipopt` and `jels.slsqp`."""
