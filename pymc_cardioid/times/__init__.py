"""Clocks and calendars: reading timestamps, and placing them in a day, a week or a year."""
