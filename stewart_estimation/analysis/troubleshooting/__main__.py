"""Prints docs/troubleshooting.md."""

from stewart_estimation.analysis.troubleshooting import format_page

print(format_page(), end="")
