"""The survey as loaded, with each row's file and line; the `keys` of a project file, and their `notation`."""
