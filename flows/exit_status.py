"""The statuses that a command exits with, which scripts rely on."""

FAILED, BAD_INPUT, GAP_FOUND, IN_DOUBT = 1, 2, 3, 4
# As a shell reports the signal: 128 plus its number.
INTERRUPTED, CLOSED_PIPE, TERMINATED = 130, 141, 143
