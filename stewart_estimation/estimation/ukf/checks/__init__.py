"""How far to believe each sensor: fault tests and noise adaptation, from the innovations."""
