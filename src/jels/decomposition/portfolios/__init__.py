"""Portfolios by branch and price: one offer and policy for each item, under shared limits."""
