"""Line a second table, or a few labels, up with the first table.

`tables.spelling.match_labels` says which labels are the same. On it stand `labels` for lists of
labels, `axes` for whole dimensions, and a module for each thing that a second table can give:
`entries`, `weights`, `targets`, `routes`, `rounded` figures and a choice of cells in `masks`.
Arrays have no labels, and go by `positions`. Routes come as `grids`, whose figures may be infinite,
and a rounded file may still have the labels with which it was `written`.
"""
