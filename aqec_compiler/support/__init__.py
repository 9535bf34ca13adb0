"""Memory, threads, workers, progress, tables and safe writing."""
