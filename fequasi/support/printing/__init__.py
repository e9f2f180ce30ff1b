"""Numbers, tables and summaries as text and as HTML."""
