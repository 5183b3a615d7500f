"""The lines of a bill besides each tick's energy price. Start with `charge.py`, the contract.

Each charge states itself three times: what it bills, its form in a linear program, and its price
at the margin. Planners use those statements, and need not know the kind of charge. The forms in a
program and the prices at the margin are this project's own.

The equations in this package hold for each month, and share these symbols:

    x+      max(x, 0)
    Δt      the length of a tick, in hours
    g[t]    the grid's flow in tick t, in kW; positive for import
    o[t]    the overlap: what the meter counts as both import and export in tick t, in kW
    h[s]    the hours billed for stage s of a plan
    i[s]    the import in stage s, in kW: a variable of the program
    e[s]    the export in stage s, likewise

A bill reads the meter's two registers, so g[t]+ stands for g[t]+ + o[t] there, and the export is
(−g[t])+ + o[t]. Net use does not depend on o[t]. Programs and prices at the margin take it as zero.

A sum over t or s covers the month's ticks or stages. A program's variables are zero or more unless
stated. Where several plans cost the same, the solver's choice depends on the order in which
variables and constraints were added, so changing that order can change results.
"""
