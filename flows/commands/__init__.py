"""One module for each command, with `HELP`, `add_arguments(parser)` and `run(args)`.

Every module is imported to build `--help`, so heavy imports belong inside `run`.
"""
