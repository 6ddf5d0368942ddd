"""Find the body, the headers and the numerals in a grid of text."""
