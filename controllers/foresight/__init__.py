"""Plans for a whole run whose future is known, which `perfect_foresight` follows.

whole_run        any stores and any tariff, by one linear or mixed-integer program
one_store        one store under prices on energy alone, by the much quicker compiled solver
switching        when each converter runs, in a run too long for a binary in every tick
cell_estimates   the limits that a plan assumes for cold cells, and for those with two wells
tracking         how such cells are kept on that plan
"""
