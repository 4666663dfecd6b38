"""Unused-input tracking: every input value is either used or reported in a diagnostic with its file and line.

The diagnostic is critical or a warning where a surveyor would expect the value to act, so that the result is probably
not the intended one. It is a note where the value is merely redundant.
"""
