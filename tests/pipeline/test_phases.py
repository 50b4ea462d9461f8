"""A chunk goes through its stages without waiting for the others, and the archive is the same."""

from functools import partial

import pytest

from pipeline.compute import chunking
from pipeline.compute.stored import StoredChunk
from pipeline.config.loading import load_settings
from pipeline.config.runs import SolveConfig, SweepConfig
from pipeline.errors import ProofError, RunError
from pipeline.execution.executor import DirectExecutor
from pipeline.execution.run import Run
from pipeline.jobs import sweep_job
from pipeline.jobs.solve import SolveJob
from pipeline.solvers.tensors import block_shape
from tests.flows.processes import ROOT, files_of

SWEEP = {
    "generate": {"loads": 12, "slots": 6},
    "samples": 3,
    "chunk_cost": 1,
    "keep": {"purchases": True, "allocations": True},
}


def sweep():
    return sweep_job(load_settings(SweepConfig, None, SWEEP))


def solve():
    tables = {name: str(ROOT / f"configs/slots/{name}.csv") for name in ("loads", "supply")}
    return SolveJob(load_settings(SolveConfig, None, tables))


class Backwards:
    """Any order must do."""

    def map(self, function, items):
        return DirectExecutor().map(function, items[::-1])


def finish(job, out, steps="phases"):
    with Run(job, out) as run:
        for step in getattr(run, steps):
            run.execute(step, Backwards())
    return files_of(out)


@pytest.mark.parametrize(("job", "blocks"), [(sweep, False), (sweep, True), (solve, False)])
def test_phases_store_what_stages_do(tmp_path, monkeypatch, job, blocks):
    if blocks:
        monkeypatch.setattr(chunking, "block_shape", partial(block_shape, entries=9))
    assert finish(job(), tmp_path / "a") == finish(job(), tmp_path / "b", "stages")
    assert bool(list(tmp_path.glob("a/chunks/*/reduce-1"))) == blocks


def test_a_chunk_does_not_wait_and_resumes_at_the_stage_that_failed(tmp_path):
    blocked = tmp_path / "a/chunks/000001/purchase"
    with Run(sweep(), tmp_path / "a") as run:
        run.execute("plan", DirectExecutor())
        blocked.parent.mkdir()
        blocked.touch()
        with pytest.raises(RunError, match="chunk 1 failed"):
            run.execute(run.phases[1], DirectExecutor())
    done = {path: path.stat().st_mtime_ns for path in tmp_path.glob("a/chunks/*/*/zarr.json")}
    stages = {str(path.parent.relative_to(tmp_path / "a/chunks")) for path in done}
    assert {"000000/certify", "000001/reduce"} <= stages and "000002/instances" not in stages
    blocked.unlink()
    assert finish(sweep(), tmp_path / "a") == finish(sweep(), tmp_path / "b")
    assert done == {path: path.stat().st_mtime_ns for path in done}


def test_the_proof_is_of_what_is_stored_and_not_of_what_earlier_stages_read(tmp_path, monkeypatch):
    write = StoredChunk.write

    def spoil(self, stage, block, arrays):
        write(self, stage, block, arrays)
        if stage == "allocate":
            instances = dict(self.read("instances"))
            write(self, "instances", 0, instances | {"supply": instances["supply"] * 0})

    monkeypatch.setattr(StoredChunk, "write", spoil)
    with pytest.raises(ProofError):
        finish(sweep(), tmp_path)
