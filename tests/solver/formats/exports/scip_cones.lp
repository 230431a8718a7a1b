\ SCIP STATISTICS
\   Problem name     : plan
\   Variables        : 6 (0 binary, 0 integer, 0 implicit integer, 6 continuous)
\   Constraints      : 5
Maximize
 Obj: +3 x +2 y +4 z -0.5 t -1 u -2 v
Subject to
 budget: +1 x +1 y +1 z <= +2.5
 risk: +1 x + [ +2 x * x +1 x * y +3 y * y ] <= +2
 floor: -1 z + [ -1 y * y ] >= -1.5
 norm: + [ +4 x * x +1 z * z -9 t * t ] <= +0
 turned: + [ +3 u * v -1 y * y -2 z * z ] >= +0
Bounds
 x free
 y free
 z free
End
