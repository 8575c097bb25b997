"""The oracle that prices every tuple."""
