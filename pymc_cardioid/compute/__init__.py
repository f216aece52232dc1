"""Private tools for speed: compilation, SIMD values, threads and progress bars."""
