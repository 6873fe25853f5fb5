"""Universal-life accounts, illustrations and least premiums."""
