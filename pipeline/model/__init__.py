"""Sites, sessions and supplies as arrays in memory. Nothing here reads or stores."""
