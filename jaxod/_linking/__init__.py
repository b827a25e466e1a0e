"""From the search's groups to tested objects: several proposers of hypotheses, and one selection among them."""
