"""The format-independent model of an instrument's raw file, and its conversion to a document.

A reader passes each record to a `FieldBook`, in metres and degrees. The book checks the readings against the values
that the instrument computed (`checks`), reduces staff readings (`levelling`) and vectors (`gnss`), and builds the rows.
"""
