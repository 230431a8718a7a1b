* Source:     Pyomo MPS Writer
* Format:     Free MPS
*
NAME plan
OBJSENSE
 MAX
ROWS
 N  o
 L  c_u_budget_
 L  c_u_risk_
 G  c_l_floor_
 L  c_u_norm_
 G  c_l_turned_
COLUMNS
     x o 3
     x c_u_budget_ 1
     x c_u_risk_ 1
     y o 2
     y c_u_budget_ 1
     z o 4
     z c_u_budget_ 1
     z c_l_floor_ -1
     t o -0.5
     u o -1
     v o -2
RHS
     RHS c_u_budget_ 2.5
     RHS c_u_risk_ 2
     RHS c_l_floor_ -1.5
     RHS c_u_norm_ 0
     RHS c_l_turned_ 0
BOUNDS
 FR BOUND x
 FR BOUND y
 FR BOUND z
 LO BOUND t 0
 LO BOUND u 0
 LO BOUND v 0
QCMATRIX    c_u_risk_
     x x 2
     x y 0.5
     y x 0.5
     y y 3
QCMATRIX    c_l_floor_
     y y -1
QCMATRIX    c_u_norm_
     x x 4
     z z 1
     t t -9
QCMATRIX    c_l_turned_
     y y -1
     z z -2
     u v 1.5
     v u 1.5
ENDATA
