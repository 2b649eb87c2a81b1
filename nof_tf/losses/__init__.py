"""What a field is fitted to: the images, penalties and the Navier-Stokes equations."""
