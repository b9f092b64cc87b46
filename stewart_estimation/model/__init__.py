"""Plain data that everything else shares."""
