"""Sample design: allocation, controlled selection, and overlap between surveys."""
