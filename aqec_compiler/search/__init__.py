"""All that finds a circuit by simulating."""
