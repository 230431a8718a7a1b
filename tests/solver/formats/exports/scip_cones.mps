* SCIP STATISTICS
*   Problem name     : plan
*   Variables        : 6 (0 binary, 0 integer, 0 implicit integer, 6 continuous)
*   Constraints      : 5
NAME          plan
OBJSENSE
  MAX
ROWS
 N  Obj 
 L  budget 
 L  risk 
 G  floor 
 L  norm 
 G  turned 
COLUMNS
    x         Obj                              3  budget                           1 
    x         norm                             0  risk                             1 
    y         budget                           1  risk                             0 
    y         Obj                              2  floor                            0 
    y         turned                           0 
    z         norm                             0  floor                           -1 
    z         Obj                              4  budget                           1 
    z         turned                           0 
    t         norm                             0  Obj                           -0.5 
    u         turned                           0  Obj                             -1 
    v         Obj                             -2  turned                           0 
RHS
    RHS       budget                         2.5  risk                             2 
    RHS       floor                         -1.5  norm                             0 
    RHS       turned                           0 
BOUNDS
 FR Bound     x                                  
 FR Bound     y                                  
 FR Bound     z                                  
 PL Bound     t                                  
 PL Bound     u                                  
 PL Bound     v                                  
QCMATRIX risk
    x         x                                1 
    x         x                                1 
    x         y                              0.5 
    y         x                              0.5 
    y         y                              1.5 
    y         y                              1.5 
QCMATRIX floor
    y         y                             -0.5 
    y         y                             -0.5 
QCMATRIX norm
    x         x                                2 
    x         x                                2 
    z         z                              0.5 
    z         z                              0.5 
    t         t                             -4.5 
    t         t                             -4.5 
QCMATRIX turned
    u         v                              1.5 
    v         u                              1.5 
    y         y                             -0.5 
    y         y                             -0.5 
    z         z                               -1 
    z         z                               -1 
ENDATA