"""Files, text encodings, shipped resources and optional libraries."""
