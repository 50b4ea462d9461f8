"""The mathematics of supply adequacy, on integer arrays."""
