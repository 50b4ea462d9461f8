"""Questions to sealed archives, and their tables as files. See docs/queries.md."""
