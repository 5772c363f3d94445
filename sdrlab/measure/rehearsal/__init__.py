"""Playing a link or a whole campaign without its radios."""
