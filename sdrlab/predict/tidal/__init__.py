"""What the tide will do to a link, and what diversity would gain."""
