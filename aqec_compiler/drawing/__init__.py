"""Circuit diagrams, timelines and plots."""
