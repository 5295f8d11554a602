"""DDS and what crosses it: message packages, wire types, and who may reach the graph."""
