"""The report for a manager."""

from structpop.report.page import write_report

__all__ = ["write_report"]
