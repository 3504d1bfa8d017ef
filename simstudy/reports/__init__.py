"""Self-contained HTML pages: the findings first, then the evidence."""
