"""Checks on arguments, data and limits. Every array that a user passes enters by `unpack`."""
