"""The laws of a cell model.

Start at `checking.py`, which lists the laws and tries them on the batteries of `examples.py`. Each
law takes a `Trial`, from `trial.py`.
"""
