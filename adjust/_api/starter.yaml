# yaml-language-server: $schema=./adjust.schema.json
# A project for adjust. It runs as it stands, on simulated numbers: replace them with your own.
format: 1
title: My survey

# local is a site grid. For a map grid give its code, such as EPSG:3003 or EPSG:32632.
crs: local
# angle: gon, deg, dms (12-30-15.2), dmmss (12.30152) or rad. length: m, ft-us or ft-intl.
units: {angle: gon, length: m}
# With no fixed stations, write datum: free.
datum: fixed

# Standard deviations, each with its unit. A row can have its own: sigma_slope: 5 mm.
sigma:
  direction: 5 cc
  zenith: 10 cc
  distance: 2 mm + 2 ppm
  dh: 1 mm/sqrt(km)
  centring: 1 mm
  # spatial lets centring reach the zenith angle of a steep sight; horizontal does not.
  centring_model: spatial

# List only the stations of which something is known. fix holds any of e (east), n (north), h (height).
stations:
  A: {e: 1000.000, n: 1000.000, h: 100.000, fix: enh}
  B: {e: 1300.000, n: 1000.000, h: 102.000, fix: enh}

# One entry each time the instrument is set up. hi and ht are the instrument and target heights.
# To leave a row out, add use: false.
setups:
  - at: P1
    hi: 1.500
    sights:
      - {to: A, direction: 0.0000, zenith: 100.2562, slope: 250.003, ht: 1.500}
      - {to: B, direction: 318.0668, zenith: 99.7460, slope: 250.001, ht: 1.500}

# Rows that need no set-up: distances, angles, azimuths, levelling, GNSS baselines.
observations:
  - {from: A, to: P1, dh: 1.0006, length: 0.26 km}
  - {from: P1, to: B, dh: 0.9991, length: 0.27 km}

# What the client requires, and wants to know:
# tolerances: {position: 10 mm, relative_ellipse: 20 mm + 50 ppm}
# relative: all
# derived: [{distance: [A, P1]}, {area: [A, B, P1]}]

# Tables and instrument files, relative to this one:
# include:
#   - day2.csv
