"""Pages and tables, as Markdown, HTML and LaTeX."""
