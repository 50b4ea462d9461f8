"""What is registered once shows everywhere, and breaks nothing that was written without it."""

import json
from dataclasses import dataclass

import numpy as np
import polars as pl
import pytest

import adequacy
from flows.cli import main
from pipeline import analyses
from pipeline.compute.analysis import Analysis, Runs, Stage
from pipeline.config.loading import load_settings
from pipeline.config.runs import AuditConfig
from pipeline.jobs import audit_job
from pipeline.model.instances import maxima_by
from pipeline.model.recipe import Recipe
from pipeline.storage import variables
from pipeline.units import ENERGY
from tests.pipeline.cases import random_instances, random_log

LOG = random_log(0)
LARGEST = LOG.group_by("site").agg(pl.col("energy_kwh").max()).sort("site")["energy_kwh"].to_list()


def largest(case):
    return {
        "largest": maxima_by(
            case.problem.batch.energy + case.instances["unservable"], case.problem.batch.load_offsets
        )
    }


@pytest.fixture
def register():
    stored = variables.over("instance", largest=("int", ENERGY, "The largest"))
    analysis = Analysis(Stage("largest", largest, stored, lambda recipe: recipe.is_audit))

    @analysis.result("largest_session", ENERGY, "Largest session", runs=Runs.AUDITS)
    def _(case):
        """The most that one session asks for"""
        return case.product("largest", largest)["largest"]

    @analysis.table("largest", {"energy": ENERGY})
    def _(case, chosen):
        """A site"""
        yield {"instance": chosen, "energy": largest(case)["largest"][chosen]}

    registries = [analyses.RESULTS, analyses.TABLES, variables.GROUPS, *variables.GROUPS.values()]
    before = [dict(registry) for registry in registries]
    yield lambda: analyses.register(analysis)
    analyses.ANALYSES.remove(analysis)
    for registry, old in zip(registries, before, strict=True):
        registry.clear()
        registry.update(old)


def test_a_new_result_shows_in_json_queries_exports_and_the_report(register, tmp_path, capsys):
    register()
    archive = adequacy.audit(LOG, limit=5, chunk_cost=1, out=tmp_path / "run.zarr")
    assert "largest" in archive.store.child("chunks/000000").names()
    assert main(["query", archive.location, "--json", "--sort", "site"]) == 0
    assert [site["largest_session_kwh"] for site in json.loads(capsys.readouterr().out)["sites"]] == LARGEST
    assert adequacy.query(archive, limit=9)["largest_session_kwh"].to_list() == LARGEST
    assert adequacy.query(archive, group_by="limit_kw")["largest_session_kwh"].item() == round(
        sum(LARGEST), 9
    )
    assert adequacy.query(archive, sql="select energy_kwh from largest").to_series().to_list() == LARGEST
    adequacy.export(archive, "summary", tmp_path / "summary.csv")
    assert pl.read_csv(tmp_path / "summary.csv")["largest_session_kwh"].to_list() == LARGEST
    page = adequacy.write_report(archive, tmp_path / "page.html", detail="s0").read_text()
    assert "Largest session <small>kWh" in page and f"<td>{LARGEST[0]:.1f}</td>" in page
    assert adequacy.verify_archive(archive)["instances"] == 3


def test_an_archive_from_before_a_result_still_verifies_and_can_be_asked_for_it(register):
    archive = adequacy.audit(LOG, limit=5)
    register()
    assert adequacy.verify_archive(archive.location)["instances"] == 3
    assert "largest_session_kwh" not in adequacy.query(archive.location)
    assert adequacy.query(archive.location, limit=5)["largest_session_kwh"].to_list() == LARGEST


def test_a_new_setting_changes_the_fingerprint_only_where_it_bears(monkeypatch):
    def fingerprint(**more):
        @dataclass(frozen=True)
        class Later(Recipe):
            novelty: int = 0

        with monkeypatch.context() as patch:
            patch.setattr("pipeline.jobs.base.Recipe", Later)
            return type(job).fingerprint.func(Job(Later(**vars(job.recipe), **more)))

    job = audit_job(load_settings(AuditConfig, None, {"limit": 5}), LOG)

    class Job:
        kind, identity = job.kind, job.identity

        def __init__(self, recipe):
            self.recipe = recipe

    assert fingerprint() == job.fingerprint != fingerprint(novelty=1)


def test_a_notebook_shows_the_verdict_and_a_figure():
    archive = adequacy.audit(LOG.with_columns(site=pl.col("site").replace("s0", "<b>$x$")), limit=1)
    shown = archive._repr_html_()
    assert "3 of 3 sites are short" in shown and "<td>&lt;b&gt;$x$</td>" in shown
    figure = archive.plot("<b>$x$")
    assert figure.axes[0].get_title().startswith("<b>$x$: Episode 1")
    assert figure._repr_png_().startswith(b"\x89PNG")
    assert np.nanmax(figure.axes[0].lines[0].get_ydata()) == 1
    assert adequacy.solve(*random_instances(0, 4)[:2]).plot().axes[0].get_legend()
    with pytest.raises(adequacy.InputError, match="no site 'nowhere'"):
        archive.plot("nowhere")
