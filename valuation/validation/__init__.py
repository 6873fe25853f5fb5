"""Testing the spread model on the trades on file."""
