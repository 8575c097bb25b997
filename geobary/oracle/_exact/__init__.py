"""The search for violated tuples in exact arithmetic."""
