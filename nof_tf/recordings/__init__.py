"""From file names to order, pairs and timing; the run file."""
