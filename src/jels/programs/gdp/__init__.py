"""A pair's exact MINLP, as a generalized disjunctive programme (Pyomo.GDP).

Start at `building.py`, which picks one of two formulations. The monomial one (`monomial.py` and
`monomial_book.py`) is for pairs with the closed form. The general one (`general.py`,
`general_book.py`, `term_writer.py` and `terms.py`) states any model. `book.py` has what they share.
"""
