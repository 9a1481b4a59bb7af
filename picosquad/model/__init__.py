"""A convex model in terms of cones, apart from any front end, and its semidefinite form."""
