"""DynAdjust's input: DNA text, DynaML, and its geoid list. DNA and DynaML are both parsed into `records`."""
