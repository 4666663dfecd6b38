title: Traverse between two GNSS pairs
description: Simulated observations.
crs: EPSG:7791
units: {angle: dms}
geoid: 43.1
mean_height: 127
sigma:
  angle: 3 arcsec
  distance: 2 mm + 2 ppm
  centring: 1 mm

stations:
  GPS1: {e: 514020.114, n: 5034110.562, fix: en}
  GPS2: {e: 514388.907, n: 5034352.218, fix: en}
  GPS3: {e: 515470.655, n: 5034489.031, fix: en}
  GPS4: {e: 515902.342, n: 5034702.776, fix: en}

observations:
  - {at: GPS2, from: GPS1, to: T1, angle: 229-21-46.8, distance: 221.185}
  - {at: T1, from: GPS2, to: T2, angle: 143-39-32.5, distance: 249.889}
  - {at: T2, from: T1, to: T3, angle: 153-53-50.4, distance: 255.654}
  - {at: T3, from: T2, to: T4, angle: 217-58-20.1, distance: 250.959}
  - {at: T4, from: T3, to: GPS3, angle: 215-48-16.9, distance: 237.059}
  - {at: GPS3, from: T4, to: GPS4, angle: 126-11-51.5}
