"""What the link budget and theory expect of a plan."""
