"""The studies of the paper, for any nullifier."""
