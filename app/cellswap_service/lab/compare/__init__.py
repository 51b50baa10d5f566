"""`cellswap compare`: one recording, decided by each scheme and scored with one model."""
