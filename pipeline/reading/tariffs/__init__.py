"""Tariffs, from records of the OpenEI Utility Rate Database or from our own TOML."""
