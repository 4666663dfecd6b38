"""A survey as the input of a program: a project file, or a network for GNU Gama."""
