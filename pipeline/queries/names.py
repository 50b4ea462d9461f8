"""The tables that an archive gives. `--help` lists them, so this module imports nothing."""

TABLES = {
    "summary": "the results of each site or instance",
    "purchase": "what to buy in each slot",
    "schedule": "what each session gets in each slot",
    "episodes": "the independent parts of each bottleneck",
    "episode-sessions": "the sessions that cause each episode",
    "curve": "the exact gap against the limit",
    "sessions": "the cleaned sessions, or the loads of slot instances",
    "slots": "each slot's supply, price and episode",
    "set-aside": "the rows that were left out, and why",
    "risk": "a sweep's statistics at each grid point",
    "site-risk": "the same for each site",
}
