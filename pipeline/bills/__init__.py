"""From a tariff and what a site draws to its bills."""
