"""Commands, reports and plots."""
