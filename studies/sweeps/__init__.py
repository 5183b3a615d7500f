"""Sweeps: every combination of scenarios, settings and controllers, stored as it finishes.

Start with `sweeping`. A sweep goes through these modules:

    combinations   list the runs, each with a key for all that its result depends on
    given_scenario a `Scenario` object, and the varied keys' changes to it
    fingerprints   the code's part of that key
    folder         the stored runs, of which those with a known key are not repeated
    table          one row for each run
"""
