"""Reading and validating what users pass. Every array enters by `unpack`."""
