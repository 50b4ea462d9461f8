"""Reading, planning, the stages of a run, the archive, queries and reports."""
