"""Whether several groups share one pattern."""
