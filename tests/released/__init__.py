"""What released versions wrote and said, and the means to record and replay it."""
