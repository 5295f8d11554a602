# All of one node's parameters, at its start and after every change.
float64 stamp
string node
uint32 sequence        # the last state that the node handled under the previous values
string values          # a JSON object, by full name
