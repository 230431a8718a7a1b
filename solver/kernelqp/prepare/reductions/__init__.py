"""The second stage of presolve, which rewrites A. Each kind of reduction has a module, which also holds its undo.

Which reductions hold depends on the costs, the sides and the bounds, so a re-solve uses only the first stage.
"""
