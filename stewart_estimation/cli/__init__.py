"""The stewart command: one file a subcommand."""
