"""From the search's groups to tested objects: final fits, mending, clusters and breakups."""
