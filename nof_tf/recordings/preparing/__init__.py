"""What is done to a frame before the fit: its rig and region, masks, walls, background and reference."""
