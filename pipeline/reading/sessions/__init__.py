"""From tables to sessions, with the tables of sites and chargers."""
