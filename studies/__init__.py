"""Questions that are answered by running scenarios. Start with `running.py`, then `comparing.py`.

    running.py        `simulate`: one run
    stepping.py       `Stepper`: one run, stepped from outside
    comparing.py      `compare`: controllers scored against perfect foresight
    backtesting.py    `backtest`: a forecaster's errors
    calibration.py    `calibration`: whether its samples spread as widely as those errors
    house_fitting.py  `fit_house`: a house's heat loss, from daily readings
    sweeps/           `sweep`: many runs, over homes and settings
    advice/           `advise`: whether an offer or another tariff pays
    sizing/           `size`: the battery with the highest profit
    papers/           the papers' experiments
    findings.py       the records in which a study hands over its tables and charts
    workers.py        many tasks, in this process or on a cluster

The wording and the drawing of reports are in `interface/reports`.
"""
