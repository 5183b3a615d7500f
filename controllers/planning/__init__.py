"""What `mpc`, `stochastic` and `perfect_foresight` share: all of a home's stores, planned together.

Start with `planner`, which runs the two tiers of `mpc` and `stochastic`. A full plan goes through
these modules:

    margins, rehearsal   turn monthly charges into marginal prices
    described_home       keep the home's description from one full plan to the next
    home                 describe the stores and the connection as tables, tick by tick
    cells                estimate the limits of cold cells, and of those with two wells
    stores, members      merge the stores that differ only in size, and adapt their table to a plan
    stages               group the ticks ahead into stages
    joint_plan, rules    compute each store's cost to go, which the code also calls its values
    runs                 hold each appliance to the start that the joint plan chose
    peak_reserve         raise `mpc`'s values of the energy that a peak may need
    local/               at each tick, choose the powers from those values

The package `solvers` defines the tables and the terms.
"""
