NAME
* Written by MOSEK version 11.2.9
OBJSENSE
    MAX
ROWS
 N  OBJ
 L  C1
 L  C2
 G  C3
 E  C4
 E  C5
 E  C6
 E  C7
COLUMNS
    X1        OBJ       3
    X1        C1        1
    X1        C2        1
    X1        C5        2
    X2        OBJ       2
    X2        C1        1
    X3        OBJ       4
    X3        C1        1
    X3        C3        -1
    X3        C7        1.4142135623730951
    X4        OBJ       -0.5
    X4        C4        3
    X5        OBJ       -1
    X5        C6        1.5
    X6        OBJ       -2
    X7        OBJ       0
    X7        C4        -1
    X8        OBJ       0
    X8        C5        -1
    X9        OBJ       0
    X9        C6        -1
    X10       OBJ       0
    X10       C7        -1
RHS     
    rhs       C1        2.5
    rhs       C2        2
    rhs       C3        -1.5
RANGES
BOUNDS
 FR bound     X1      
 FR bound     X2      
 FR bound     X3      
 FR bound     X7      
 FR bound     X8      
 FR bound     X9      
 FR bound     X10     
QSECTION      C2
    X1        X1        4
    X2        X1        1
    X2        X2        6
QSECTION      C3
    X2        X2        -2
CSECTION      K1        0   QUAD
    X7
    X8
    X3
CSECTION      K2        0   RQUAD
    X9
    X6
    X2
    X10
ENDATA
