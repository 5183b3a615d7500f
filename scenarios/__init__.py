"""The scenario file, and the stored results that contain one. Start with `scenario_file.py`.

This package turns TOML into the engine's `Scenario`, and a `Scenario` back into TOML:

    scenario_file.py, tables/         read a scenario file and the data files that it names
    overrides.py                      apply `--set KEY=VALUE` to it first
    resolved.py, stored_results.py    write a scenario out in full, and store it with its result
    bundle.py                         carry a scenario and its files to a sweep's workers
    data_notes.py                     say which way a scenario's data makes its figures lean
    starter/                          write a first scenario for a user's files
    bundled/                          the demo, and the scenarios of the papers

A "document" is a scenario file as `tomllib` parses it: nested dictionaries, not yet checked.
"""
