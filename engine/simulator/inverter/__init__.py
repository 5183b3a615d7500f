"""What the batteries' inverter does by itself within a tick.

follower.py       a command, turned into the batteries' power at the tick's true load
swing_meter.py    the swings that two registers show, and the batteries' work against them
"""
