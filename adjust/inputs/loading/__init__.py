"""Assembly of a Survey from a project file and the files that it includes."""
