"""GNU Radio top blocks and their supervisor."""
