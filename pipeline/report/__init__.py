"""An archive or a history as one HTML page that needs no network."""

from pipeline.report.page import write_report

__all__ = ["write_report"]
