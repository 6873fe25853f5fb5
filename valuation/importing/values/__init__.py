"""Text to dates, numbers and words, a column at a time."""
