"""The builders of the adjustment report's sections.

They take the `result` of an adjustment and the `notation` of its units, and return untranslated blocks. An `index`
parameter holds the indices of the stations or observations to list.
"""
