"""From a file of any kind to a table of named columns."""
