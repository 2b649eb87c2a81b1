"""Several recordings with one set of settings, each as a run of its own."""
