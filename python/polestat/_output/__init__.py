"""Results as text, files and figures, and progress bars."""
