"""A fit as one HTML file, with no script and nothing to fetch, so that it can be emailed."""
