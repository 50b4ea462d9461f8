"""What a user may set: the keys of a config, which are also flags and keywords."""
