"""What every node shares: the adapter, wire types, parameters and the executor."""
