"""The tasks of people who have signed in: accounts, browsing, review and long jobs."""
