"""The spherical cardioid distribution in NumPy."""
