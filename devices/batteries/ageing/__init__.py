"""How a battery's capacity fades with time and use.

Start with `fade.py`, for what every model takes and returns.

    choice.py         which model a battery's settings choose
    lithium.py        today's LFP and NMC cells, in the laboratory and in homes
    li_ion.py         the Li-ion of Zhu and others (2013)
    stated_lives.py   a datasheet's cycles and years, for the other chemistries
    use_record.py     a battery's ticks, summed up as its use
    rainflow.py       the depth of each cycle
"""
