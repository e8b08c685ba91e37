"""The formats that ship with waitbound: bytes to days and history, and plans back to bytes."""
