"""Tables: from text, sheets and frames to cells, and from cells to measures."""
