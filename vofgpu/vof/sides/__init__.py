"""What the box's sides do to each field."""
