"""Finished results in other axes, and several of them joined into one."""
