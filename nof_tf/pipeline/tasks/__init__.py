"""Dividing a run into tasks, and fitting one of them."""
