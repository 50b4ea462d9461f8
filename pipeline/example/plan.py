"""A plan for the synthetic fleet, with a tariff and a list of what can be bought. All prices are made up."""

_CONFIG = """\
# What the synthetic fleet of audit.toml should have next year. Run it with: adequacy plan plan.toml

logs = ["sessions.csv"]
tz = "Europe/Berlin"
sites = "sites.csv"
tariff = "tariff.toml"     # what the grid charges
options = "options.toml"   # what can be bought
# growth = 1.5             # for half as many sessions again

[supply]
file = "solar.csv"
fill = "zero"
"""

_TARIFF = """\
# An example with made-up prices. Put your own utility's figures in their place.
currency = "EUR"
fixed = 30      # a month
capacity = 12   # a year, for each kW of the connection

[[energy]]
price = 0.2     # for each kWh

[[demand]]
price = 8       # for each kW of the month's highest quarter of an hour
"""

_OPTIONS = """\
# An example with made-up prices. Put the offers that you got in their place.
currency = "EUR"
years = 25        # over which a cost is spread
discount = "5%"

[[connection]]
limit = "30kW"
cost = 4000

[[connection]]
limit = "44kW"
cost = 7000

[[connection]]
limit = "69kW"
cost = 14000

[[connection]]
limit = "110kW"
cost = 26000

[[battery]]
capacity = "50kWh"   # usable, at the end of its life
power = "25kW"
cost = 25000
years = 12

[[control]]
rule = "least-slack"   # drivers enter when they leave
cost = 3000
years = 8
yearly = 900
"""

FILES = {"plan.toml": _CONFIG, "tariff.toml": _TARIFF, "options.toml": _OPTIONS}
