"""From text to names, numbers and times."""
