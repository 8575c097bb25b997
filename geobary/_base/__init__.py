"""Arrays, arguments, limits, rationals, compiling and threads. It knows nothing of transport."""
