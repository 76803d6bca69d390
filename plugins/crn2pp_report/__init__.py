"""The report: one self-contained HTML page, made of sections that any plugin can add to."""
