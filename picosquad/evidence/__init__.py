"""The checks that alone decide a status and its bounds. They trust nothing that the search found.

The model is: minimise c·x + d over an affine subspace, subject to Ax + b ∈ K. Some of the
variables are the values v_i <= F_i(Y_i, X_i) of concave, homogeneous functions.

Upper bound. Put each v_i = F_i at a point. If then Ax + b ∈ K, its objective is an upper bound.
Lower bound. Take multipliers z in the dual cone of K. A feasible x has c·x + d >= L(x), where
    L(x) = c·x + d − ⟨z, Ax + b⟩. If L falls as each v_i rises, then replacing v_i by a cut, a
    linear function above F_i, only lowers L. If the result is constant, it is a lower bound.
Infeasible. Relax the constraints by τ. A lower bound above 0 on τ is a Farkas certificate.
Unbounded. There is a feasible point, and an improving ray: a feasible point with a negative
    objective of the model without its constants.

Each step is in floating point, and widens its bound by an estimate of the rounding error.

standard_form   lays out A, b, c, K and the subspace
values          evaluates each F_i, with an error bound
primal_bound    checks a point, and gives the upper bound
as_written      checks that point again on the model before its reductions
lagrangian      forms L from multipliers and cuts, whose slopes each file of `cones/` supplies
rules           checks that the rational function behind a cut lies above the true function
dual_bound      checks the multipliers, and gives the lower bound
margins         checks that a slope of L that is as small as rounding is harmless
premises        checks what the reductions claim, and names what they assume
ranks           names the ranks that are assumed of constants
best_bounds     keeps the best bounds, and turns them into a status
infeasibility, unboundedness   state their proofs as the problems of `auxiliary`

The thresholds of feasibility are in `model/tolerances.py`.
"""
