"""What compiled code is built from: decorators, SIMD lanes and their elementary functions."""
