"""What is known about a search: distributions, their notation, and experiments."""
