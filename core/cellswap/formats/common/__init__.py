"""What every reader shares: named arrays, ids, the meaning of names, the memory budget and messages."""
