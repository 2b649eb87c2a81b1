"""Preparing a process for TensorFlow: its messages, its memory, its GPUs and its compiled code."""
