"""skorch nets: pausing them whole, and keeping their files and generators apart."""
