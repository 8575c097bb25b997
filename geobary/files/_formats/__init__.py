"""The formats that are not tables, each read by a library."""
