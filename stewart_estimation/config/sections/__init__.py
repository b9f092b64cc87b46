"""The config's sections, one a file."""

# Ends the description of a simulator's key that holds the true value of another key.
UNSET_IS_CONFIGS = "Unset, the config's value is the true one."
