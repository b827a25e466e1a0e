"""From bare plots to tracks."""
