"""What happens with no coordination: the retailer decides, and then the supplier."""
