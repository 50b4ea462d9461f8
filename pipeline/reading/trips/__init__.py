"""Timetables: from rows of trips to the stays between them."""
