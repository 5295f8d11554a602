# A node's report on itself, at 5 Hz.
float64 stamp
string node
bool ok
string message
string signature       # of the vehicle and loop parameters that it shares with the offboard node
int8 priority -1       # SCHED_FIFO level obtained; 0 for none; -1 if it asks for none
