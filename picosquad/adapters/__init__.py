"""The front ends. They translate models and answers, and leave the mathematics to `functions`."""
