"""One sample of a controller as statements, which Python and C both follow."""
