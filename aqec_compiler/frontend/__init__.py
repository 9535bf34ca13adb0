"""From text to nullifiers and named states."""
