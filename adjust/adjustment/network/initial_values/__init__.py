"""Initial values for the iteration: approximate coordinates and orientations. Private.

`start.choose_initial_values` is the entry point. Horizontal positions are computed in a conformal plane, as complex
numbers: a `Cluster` of located stations grows by intersecting each further station's `Loci`, and `StationLocator` joins
clusters to the control. A *mirror ambiguity* is a station or cluster with two positions that fit equally well. A *hint*
is an input coordinate that only resolves such ambiguities.
"""
