"""Prepares samples for an estimator: it repairs faults of drivers, and sorts by stamp."""
