"""The kinds of record, the basis, and whether a policy is in force."""
