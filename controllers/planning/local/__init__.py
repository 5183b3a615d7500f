"""The planners' local tier, which runs at every tick. Start with `local_tier`.

local_tier   choose the powers from the global tier's costs to go
tick_rules   keep them within the rules between stores
steering     steer the mean of a demand interval that spans several ticks
probing      turn a decision into a policy, for an inverter that sees the load sooner
"""
