"""Programs and schedules, and how the passes build them from given settings."""
