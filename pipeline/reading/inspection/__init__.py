"""What `adequacy inspect` shows of an input, and the config that pins that reading."""
