"""The search for a point and multipliers. It may guess, since `evidence` judges the result."""
