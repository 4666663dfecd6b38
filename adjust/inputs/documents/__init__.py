"""The `Document` that every reader produces, and the parsing tools that the readers share. Private.

A reader represents an observed position as a row with `at` and no target: `position` (X, Y, Z, with a `covariance`),
or `observed_lat`, `observed_lon` and `observed_ellipsoidal_h`. `clusters` adds mutually correlated rows.

To declare the reference frame of a row or a station, it fills the text cells `FRAME` (a name or code that PROJ knows)
and `EPOCH` (a decimal year). The options `frame` and `epoch` beside `file:` override both, and reach the reader in
`context.scope`. The loader then transforms the values, reports that, and records the pipeline for archives.
`VECTOR_FACTORS` scales a row's sigmas along its local horizon.
"""
