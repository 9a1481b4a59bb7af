"""The mathematics: each function returns the blocks of one theorem, for matrices of any size.

Throughout, Y and X are the arguments of the perspective P_g(Y, X) = X^½ g(X^−½ Y X^−½) X^½.
"""
