"""The planners' numerical solvers, which work on the tables that `planning` builds.

Start with `records`, which defines those tables. Then:

    curves                         piecewise linear functions, and their infimal convolution
    stage_cost, store_cost         the cost of one stage, as such a curve
    exact_values, sampled_values   one store's cost to go, by backward dynamic programming
    decision                       the best powers in one tick, given each store's cost to go
    levelling                      lowering the peaks of one store's plan, at no cost
    home_program, store_flows      all stores together, as one linear or mixed-integer program
    program_rules                  the rules between the stores in that program
    choices, starts, converters    that program's binaries
    highs, windows                 solving that program

Each module's docstring gives its equations. Dynamic programming, infimal convolution and Lagrangian
relaxation are standard methods. The formulations and algorithms built on them here are homewatt's
own, and follow no paper.

Terms used throughout:

- A store's *level* is the energy that it holds, in kWh. Its power is positive when it charges.
- The *cost to go* is the least cost of all later stages, as a function of the level. Minus its
  slope is the *value* of one more stored kWh.
- The *net load* is the load less the PV. The *flow* is the power at the meter, and is positive for
  import.
- A field of a record stands for itself in the equations: `retention` is `store.retention`.
- Compiled functions named `fill_...` write into an array that the caller provides, to avoid
  allocating in inner loops. The count that they return is the number of rows written.
"""
