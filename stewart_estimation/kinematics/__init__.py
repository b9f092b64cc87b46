"""From poses to leg lengths, and back."""
