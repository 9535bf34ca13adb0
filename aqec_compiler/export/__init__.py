"""Programs and schedules for other tools."""
