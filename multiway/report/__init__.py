"""Results in words and tables, and as a page that works offline."""

from multiway.report.page import write_report

__all__ = ["write_report"]
