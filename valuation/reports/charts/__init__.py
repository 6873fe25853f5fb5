"""Vector charts. `svg`, `scales`, `panel` and `figure` draw them, and each subject has a module."""
