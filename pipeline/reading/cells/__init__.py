"""From a column of cells to numbers, names and times."""
