"""The schedule of least cost where an order of prices is not enough: under a tariff, or with losses."""
