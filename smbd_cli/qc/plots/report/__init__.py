"""The QC report: one HTML file that needs no network, with a viewer for the sections."""

from .page import write_report

__all__ = ["write_report"]
