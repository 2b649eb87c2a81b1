"""The nof-tf program: a thin module per command."""
