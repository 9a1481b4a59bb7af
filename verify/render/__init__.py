"""The report for people: in a terminal, as Markdown, as LaTeX and as HTML."""
