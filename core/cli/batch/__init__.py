"""Many files at once: planning, worker processes, resuming and reports."""
