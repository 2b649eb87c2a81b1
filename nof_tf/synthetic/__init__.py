"""Flows with known answers, and images of them."""
