"""Reading a sealed archive: its contents, its results and its verdict."""
