"""Sweeps: their options, the two ways to draw instances, and the statistics of their gaps."""
