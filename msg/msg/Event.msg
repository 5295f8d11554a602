# Something that an operator should know.
float64 stamp
string node
string level           # info, warning or error
string text
string code            # the fault's, if it reports one; docs/safety.md lists the codes
string phase           # the one that the flight has entered, if it reports that
