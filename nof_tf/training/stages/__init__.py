"""The stages of every fit, from the still field on its nodes to the refined one."""
