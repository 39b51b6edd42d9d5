"""The built-in tableaux: [Li2021], [Hochbruck09], [Luan2016], [Luan2017] and [Luan2014]."""

from solver.schemes.method import listed
from solver.schemes.phi_functions import phi
from solver.schemes.tableau import Tableau

_FIFTH_ORDER = [18 * phi(3) - 60 * phi(4), -250 / 81 * phi(3) + 500 / 27 * phi(4)]
_TABLEAUX = [
    Tableau("exprb32", c=[1], b=[2 * phi(3)], b_embedded=[0]),
    Tableau(
        "exprb43",
        c=[1 / 2, 1],
        b=[16 * phi(3) - 48 * phi(4), -2 * phi(3) + 12 * phi(4)],
        b_embedded=[16 * phi(3), -2 * phi(3)],
    ),
    Tableau("exprb2"),
    Tableau("exprb3", c=[1], b=[2 * phi(3)]),
    Tableau("exprb42", c=[3 / 4], b=[32 / 9 * phi(3)], b_embedded=[0]),
    Tableau(
        "exprb53",
        c=[1 / 2, 9 / 10],
        a={(3, 2): 27 / 25 * phi(3, 1 / 2) + 729 / 125 * phi(3, 9 / 10)},
        b=_FIFTH_ORDER,
        b_embedded=[2 * phi(3), 50 / 27 * phi(3)],
    ),
    Tableau(
        "exprb54",
        c=[1 / 4, 1 / 2, 9 / 10],
        a={(3, 2): 4 * phi(3, 1 / 2), (4, 3): 729 / 125 * phi(3, 9 / 10)},
        b=[0, *_FIFTH_ORDER],
        b_embedded=[64 * phi(3) - 60 * phi(4), -8 * phi(3) - 285 / 8 * phi(4), 125 / 8 * phi(4)],
    ),
]
SCHEMES = [listed(tableau, "Exponential", tableau.title) for tableau in _TABLEAUX]
