"""`waitbound demo`: the real bridge and service, in a synthetic hospital with its own clock."""
