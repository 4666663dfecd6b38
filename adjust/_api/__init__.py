"""The public functions, and the classes that exist only for the public API."""
