"""Readers of session logs, series and slot instances. Importing one imports Polars."""
