"""A vibrator that shakes the ground at chosen frequencies, and a geophone that hears the echoes."""
