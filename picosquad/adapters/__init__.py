"""The front ends. They translate data, and know the mathematics of no function."""
