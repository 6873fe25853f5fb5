"""What the web service keeps and reads: accounts, jobs, the audit log, and pages of marks."""
