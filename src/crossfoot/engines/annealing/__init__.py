"""Round cells so that many overlapping sums of them stay close: a search that always answers."""
