"""What a pair is and what it earns. Imports no solver and no Pyomo."""
