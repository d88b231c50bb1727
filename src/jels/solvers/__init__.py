"""The searches for a best policy, and the engines under them."""
