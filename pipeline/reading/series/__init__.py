"""From tables to series of supply, base load and prices."""
