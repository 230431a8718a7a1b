\ENCODING=ISO-8859-1
\Problem name: plan

Maximize
 obj1: 3 x + 2 y + 4 z - 0.5 t - u - 2 v
Subject To
 budget: x + y + z <= 2.5
 risk:   x + [ 2 x ^2 + x * y + 3 y ^2 ] <= 2
 floor:  - z + [ - y ^2 ] >= -1.5
 norm:   [ 4 x ^2 + z ^2 - 9 t ^2 ] <= 0
 turned: [ - y ^2 - 2 z ^2 + 3 u * v ] >= 0
Bounds
      x Free
      y Free
      z Free
End
