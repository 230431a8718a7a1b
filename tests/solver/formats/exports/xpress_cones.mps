* FICO Xpress v9.9.1, Community, written 3:15:48, Dec 20, 2026
* Written from user model (presolvestate=0x680061)
NAME          noname
OBJSENSE  MAXIMIZE
ROWS
 N  __OBJ___
 L  budget  
 L  risk    
 G  floor   
 L  norm    
 G  turned  
COLUMNS
    x         __OBJ___  3
    x         budget    1
    x         risk      1
    y         __OBJ___  2
    y         budget    1
    z         __OBJ___  4
    z         budget    1
    z         floor     -1
    t         __OBJ___  -0.5
    u         __OBJ___  -1
    v         __OBJ___  -2
RHS
    RHS00001  budget    2.5
    RHS00001  risk      2
    RHS00001  floor     -1.5
BOUNDS
 FR BND00001  x       
 FR BND00001  y       
 FR BND00001  z       
QCMATRIX      risk    
    x         x         2
    x         y         0.5
    y         x         0.5
    y         y         3
QCMATRIX      floor   
    y         y         -1
QCMATRIX      norm    
    x         x         4
    z         z         1
    t         t         -9
QCMATRIX      turned  
    y         y         -1
    z         z         -2
    u         v         1.5
    v         u         1.5
ENDATA
