"""Cleaning that chooses itself: each trouble of lab images is removed only where they show that it helps."""
