"""Reports: `sections` build one `model` from a result, and `render` writes it as HTML, PDF or text."""
