NAME
* Written by MOSEK version 11.2.9
OBJSENSE
    MAX
ROWS
 N  OBJ
 L  C1
 L  C2
 G  C3
COLUMNS
    X1        OBJ       3
    X1        C1        1
    X1        C2        1
    X2        OBJ       2
    X2        C1        1
    X3        OBJ       4
    X3        C1        1
    X3        C3        -1
    X4        OBJ       -0.5
    X5        OBJ       -1
    X6        OBJ       -2
RHS     
    rhs       C1        2.5
    rhs       C2        2
    rhs       C3        -1.5
RANGES
BOUNDS
 FR bound     X1      
 FR bound     X2      
 FR bound     X3      
QSECTION      C2
    X1        X1        4
    X2        X1        1
    X2        X2        6
QSECTION      C3
    X2        X2        -2
ENDATA
