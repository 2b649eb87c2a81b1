"""From plates and marks to a rig, and from particles to the light sheet's place."""
