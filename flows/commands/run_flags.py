"""The flags that all runs share."""

from flows.commands.flags import Flag, Group

RUN = Group(
    "run",
    [
        Flag("out", "ARCHIVE", "folder or s3:// address of the results; the same command again resumes"),
        Flag("scheduler", "ADDRESS", "run on this Dask cluster, as in tcp://host:8786"),
        Flag("workers", "N", "worker processes to start (default: one for each core)", int),
        Flag(
            "entry_budget",
            "N",
            "store a whole tensor if it has at most N entries, and its section otherwise",
            int,
        ),
        Flag("overwrite", "", "replace the archive at --out"),
        Flag("direct", "", "run in this process, with no Prefect server and no cluster"),
        Flag("json", "", "print one JSON object in place of the table"),
        Flag("fail_on_gap", "", "exit with status 3 if there is a gap"),
    ],
)
DOUBTS = Group(
    "doubts about the input",
    [
        Flag("accept", "KINDS", "the input is right, despite doubts of these kinds", gather=list),
        Flag("fail_on_doubt", "", "exit with status 4 if a doubt remains"),
    ],
)
ALL = (RUN, DOUBTS)
