"""Many solves at once: tables, sweeps, portfolios and the published results."""
