NAME plan
OBJSENSE MAX
ROWS
 N  OBJ
 L  budget  
 L  risk    
 G  floor   
 L  norm    
 G  turned  
COLUMNS
    x         OBJ       3
    x         budget    1
    x         risk      1
    y         OBJ       2
    y         budget    1
    z         OBJ       4
    z         budget    1
    z         floor     -1
    t         OBJ       -0.5
    u         OBJ       -1
    v         OBJ       -2
RHS
    RHS1      budget    2.5
    RHS1      risk      2
    RHS1      floor     -1.5
BOUNDS
* Note: variable lower bounds are 0 unless specified otherwise
 FR BND1      x       
 FR BND1      y       
 FR BND1      z       
QCMATRIX   risk    
    x         x         2
    x         y         0.5
    y         x         0.5
    y         y         3
QCMATRIX   floor   
    y         y         -1
QCMATRIX   norm    
    x         x         4
    z         z         1
    t         t         -9
QCMATRIX   turned  
    y         y         -1
    z         z         -2
    u         v         1.5
    v         u         1.5
ENDATA
