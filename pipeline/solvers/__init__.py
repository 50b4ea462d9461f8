"""One interface to the engines of `tensorcore`. Each solver declares what it handles and what it can do."""
