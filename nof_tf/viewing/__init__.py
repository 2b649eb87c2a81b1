"""Pictures, the interactive viewer and the report."""
