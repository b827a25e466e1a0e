"""One arc through a group of tracks under the analytic theory, as the search and the pairs fit it."""
