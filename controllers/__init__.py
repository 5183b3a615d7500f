"""The controllers: classes that decide what a home's batteries, vehicles and devices do.

Start with `rules`, whose two controllers take a few lines each. Then:

    mpc, stochastic      the planners, which act on forecasts
    perfect_foresight    the lowest cost that knowing the future allows
    planning/            what those three share
    foresight/           the plans of `perfect_foresight`
    solvers/             their numerical solvers
    papers/              the methods of published papers
    registry             making a controller from its name

The base class `Controller`, and what a controller is shown, are in `engine.control`.
"""
