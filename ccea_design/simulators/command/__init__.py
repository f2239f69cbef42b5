"""External programs as simulators: all that `[command]` does."""
