"""The HTTP server: access control, routes, and one handler for each request of the page."""
