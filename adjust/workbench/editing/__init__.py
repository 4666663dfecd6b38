"""Changes to a project's text: how actions become edits, how they are spliced into the YAML, and their history."""
