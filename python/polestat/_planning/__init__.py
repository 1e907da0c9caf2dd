"""Before the data: expected limits, the reach of a discovery, and the choice of a method."""
