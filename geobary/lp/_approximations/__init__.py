"""The methods that promise no optimum: fixed supports and the 2-approximation."""
