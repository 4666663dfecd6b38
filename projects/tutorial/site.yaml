# The job of docs/tutorials/first-job.md. Its field file is simulated, and holds three mistakes on purpose.
title: Site survey (simulated)
crs: gauss-boaga-west
units: {angle: gon}
sigma: {direction: 5 cc, zenith: 10 cc, distance: 2 mm}
tolerances: {position: 10 mm, height: 10 mm}

include:
  - {file: control.csv, fix: enh}
  - day1.gsi
