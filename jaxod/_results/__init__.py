"""Between trajectories and a result's tables: the views that users get, the record that is stored, and the way back."""
