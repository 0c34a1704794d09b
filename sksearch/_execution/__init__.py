"""Getting the fits done that a policy asks for."""
