"""Many objects from one time to another: numerically, and as linear segments between nodes."""
