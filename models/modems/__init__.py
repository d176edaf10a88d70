"""What each modem sends, its plan keys, its limits and its theory. A folder here is a modem."""
