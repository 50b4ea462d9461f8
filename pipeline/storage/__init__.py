"""The archive as bytes and arrays: where it lives, what it may hold, its lock and its seal."""
