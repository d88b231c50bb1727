"""What hosts and portfolios share: many pairs priced at once, and mixtures of their policies."""
