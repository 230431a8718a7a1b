* ENCODING=ISO-8859-1
NAME          plan
ROWS
 N  obj1    
 L  budget  
 L  risk    
 G  floor   
 L  norm    
 G  turned  
COLUMNS
    x         obj1                           -3
    x         budget                          1
    x         risk                            1
    y         obj1                           -2
    y         budget                          1
    z         obj1                           -4
    z         budget                          1
    z         floor                          -1
    t         obj1                          0.5
    u         obj1                            1
    v         obj1                            2
RHS
    rhs       budget                        2.5
    rhs       risk                            2
    rhs       floor                        -1.5
BOUNDS
 FR bnd       x       
 FR bnd       y       
 FR bnd       z       
QCMATRIX   risk
    x         x                               2
    x         y                             0.5
    y         x                             0.5
    y         y                               3
QCMATRIX   floor
    y         y                              -1
QCMATRIX   norm
    x         x                               4
    z         z                               1
    t         t                              -9
QCMATRIX   turned
    y         y                              -1
    z         z                              -2
    u         v                             1.5
    v         u                             1.5
ENDATA
