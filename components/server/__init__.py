"""HTTP: routes beside the page's own, limits, headers and compression."""
