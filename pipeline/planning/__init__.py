"""From a site's log to what it should have for the time ahead. docs/plans.md defines the terms."""
