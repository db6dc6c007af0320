"""The report: `sections` say what is shown, and `render` makes the page, the PDFs, LaTeX and the workbook of it."""

REPORT_VERSION = 4  # Raise it when the same tables give another report.
