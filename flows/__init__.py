"""Prefect flows and schedules, and the command line."""
