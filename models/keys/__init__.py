"""What a plan's keys are made of: units, checks and a base for tables."""
