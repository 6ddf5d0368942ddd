"""The least and greatest value of each whole unknown, given bounds and sums that link them."""
