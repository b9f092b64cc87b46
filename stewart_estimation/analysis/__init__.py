"""Scores, checks and reports."""
