"""The nodes' parameters: the tables that declare them, and the files that set them.

Throughout this folder, `given` holds the values that a user has set, unchecked, and `values` holds a checked value for
every parameter of a table. Both are flat dictionaries with dotted names, such as "scan.topic".
"""
