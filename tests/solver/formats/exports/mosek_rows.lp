\ Created by MOSEK version 11.2.9
maximize
  + 3 x + 2 y + 4 z - 0.5 t - u - 2 v
subject to
 budget:  + x + y + z <= 2.5
 risk:  + x + [ + 4 x ^ 2 + 2 y * x + 6 y ^ 2 ]/2 <= 2
 floor:  - z + [ - 2 y ^ 2 ]/2 >= -1.5
bounds
 x free
 y free
 z free
 0 <= t <= +infinity
 0 <= u <= +infinity
 0 <= v <= +infinity
end
