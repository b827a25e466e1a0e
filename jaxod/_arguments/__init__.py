"""What the jobs accept, and the checks of it."""
