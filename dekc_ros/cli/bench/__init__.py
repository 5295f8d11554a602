"""The commands of `dekc bench`, a module each."""
