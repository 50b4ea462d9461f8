"""Evaluations of sites, the layout of chunks, and what an analysis is made of."""
