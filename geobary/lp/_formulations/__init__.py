"""The named linear programs, built in full."""
