"""Everything that a month-end run says about its marks."""
