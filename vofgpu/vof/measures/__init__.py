"""What a run reports: its series, its fields and its corrections."""
