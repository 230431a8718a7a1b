\ Model plan
\ LP format - for model browsing. Use MPS format to capture full model detail.
Maximize
  3 x + 2 y + 4 z - 0.5 t - u - 2 v
Subject To
 budget: x + y + z <= 2.5
 risk: x + [ 2 x ^2 + x * y + 3 y ^2 ] <= 2
 floor: - z + [ - y ^2 ] >= -1.5
 norm: [ 4 x ^2 + z ^2 - 9 t ^2 ] <= 0
 turned: [ - y ^2 - 2 z ^2 + 3 u * v ] >= 0
Bounds
\ Note: variable lower bounds are 0 unless specified otherwise
 x free
 y free
 z free
End
