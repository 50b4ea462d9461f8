"""GTFS feeds, as transit agencies publish them."""
