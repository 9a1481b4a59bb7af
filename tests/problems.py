"""Small CBF files, written for these tests, with their optima."""

import numpy as np

# min t with t >= D(diag(3/4, 1/4) ‖ Y) and tr Y = 2. Rows mean A x − b.
ENTROPY = """VER
4

OBJSENSE
MIN

VAR
7 1
SVECQRE 7

CON
4 1
L= 4

OBJACOORD
1
0 1.0

ACOORD
5
0 1 1.0
1 2 1.0
2 3 1.0
3 4 1.0
3 6 1.0

BCOORD
3
0 0.75
2 0.25
3 2.0
"""
ENTROPY_OPTIMUM = -np.log(2)

# max 7 + x0 − x1 − x2 − x3 − ⟨[[2, 1], [1, 2]], X⟩, where each part has a cone of its own:
# [[1, x0], [x0, 4]] ⪰ 0; x1 >= |(3, 4)|; 2 x2 >= 9; x3 >= e; tr X = 1. Rows mean A x + b.
STANDARD = """VER\n3\nOBJSENSE\nMAX\nPSDVAR\n1\n2\nVAR\n4 1\nF 4\nPSDCON\n1\n2
CON\n10 4\nQ 3\nQR 3\nEXP 3\nL= 1
OBJFCOORD\n3\n0 0 0 -2\n0 1 0 -1\n0 1 1 -2\nOBJACOORD\n4\n0 1\n1 -1\n2 -1\n3 -1\nOBJBCOORD\n7
FCOORD\n2\n9 0 0 0 1\n9 0 1 1 1\nACOORD\n3\n0 1 1\n3 2 1\n6 3 1
BCOORD\n7\n1 3\n2 4\n4 1\n5 3\n7 1\n8 1\n9 -1\nHCOORD\n1\n0 0 1 0 1\nDCOORD\n2\n0 0 0 1\n0 1 1 4
"""
STANDARD_OPTIMUM = 7 + 2 - 5 - 4.5 - np.e - 1

INFEASIBLE = ENTROPY.replace("3 2.0", "3 -2.0")
