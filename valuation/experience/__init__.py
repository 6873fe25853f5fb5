"""The deaths on file against the LE reports."""
