"""The protection of an output directory: a job replaces only the unedited files of its own earlier run."""
