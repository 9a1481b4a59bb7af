"""The search for a point and multipliers. It is free to guess, since `evidence` judges the result."""
