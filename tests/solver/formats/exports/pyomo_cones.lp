\* Source Pyomo model name=plan *\

max 
o:
+3 x
+2 y
+4 z
-0.5 t
-1 u
-2 v

s.t.

c_u_budget_:
+1 x
+1 y
+1 z
<= 2.5

c_u_risk_:
+1 x
+ [
+2 x ^ 2
+1 x * y
+3 y ^ 2
]
<= 2

c_l_floor_:
-1 z
+ [
-1 y ^ 2
]
>= -1.5

c_u_norm_:
+ [
+4 x ^ 2
+1 z ^ 2
-9 t ^ 2
]
<= 0

c_l_turned_:
+ [
-1 y ^ 2
-2 z ^ 2
+3 u * v
]
>= 0

bounds
   -inf <= x <= +inf
   -inf <= y <= +inf
   -inf <= z <= +inf
   0 <= t <= +inf
   0 <= u <= +inf
   0 <= v <= +inf
end
