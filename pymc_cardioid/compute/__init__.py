"""Tools with no statistics in them: compilation, SIMD values, threads and linear algebra."""
