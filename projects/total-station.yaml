title: Bridge site control, in three dimensions
description: Simulated observations.
crs: gauss-boaga-east
units: {angle: gon}
geoid: 48.2
sigma:
  direction: 5 cc
  zenith: 10 cc
  distance: 1.5 mm + 2 ppm
  dh: 1 mm/sqrt(km)
  centring: 0.5 mm

stations:
  C1: {e: 2396410.220, n: 4641180.450, h: 52.310, fix: enh}
  C2: {e: 2396905.730, n: 4641262.180, h: 61.875, fix: enh}

setups:
  - at: C1
    hi: 1.562
    sights:
      - {to: S1, direction: 0.4441, zenith: 99.2887, slope: 262.126, ht: 1.600}
      - {to: B1, direction: 33.1352, zenith: 100.5408, slope: 255.108, ht: 1.600}
      - {to: S3, direction: 79.6455, zenith: 100.8010, slope: 268.691, ht: 1.600}
  - at: S1
    hi: 1.488
    sights:
      - {to: S2, direction: 7.9867, zenith: 95.5515, slope: 219.221, ht: 1.600}
      - {to: B2, direction: 59.3893, zenith: 101.6697, slope: 179.002, ht: 1.600}
      - {to: B1, direction: 82.7769, zenith: 102.4139, slope: 131.612, ht: 1.600}
      - {to: C1, direction: 163.1459, zenith: 100.6755, slope: 262.128, ht: 1.600}
      - {to: Spire, direction: 355.3077, zenith: 87.3641}
  - at: S2
    hi: 1.603
    sights:
      - {to: C2, direction: 47.6803, zenith: 102.3484, slope: 231.322, ht: 1.600}
      - {to: B2, direction: 111.0217, zenith: 107.8981, slope: 161.661, ht: 1.600}
      - {to: B1, direction: 130.8602, zenith: 106.2182, slope: 208.190, ht: 1.600}
      - {to: S1, direction: 170.6878, zenith: 104.4211, slope: 219.213, ht: 1.600}
      - {to: Spire, direction: 261.2538, zenith: 87.6697}
  - at: C2
    hi: 1.531
    sights:
      - {to: S3, direction: 112.5509, zenith: 102.8816, slope: 285.100, ht: 1.600}
      - {to: B2, direction: 162.4981, zenith: 103.6830, slope: 197.268, ht: 1.600}
      - {to: S2, direction: 210.3806, zenith: 97.6353, slope: 231.325, ht: 1.600}
      - {to: Spire, direction: 216.7915, zenith: 92.8440}
  - at: S3
    hi: 1.575
    sights:
      - {to: C1, direction: 130.4478, zenith: 99.1871, slope: 268.688, ht: 1.600}
      - {to: B1, direction: 202.8873, zenith: 99.5838, slope: 187.532, ht: 1.600}
      - {to: B2, direction: 226.6578, zenith: 99.5186, slope: 201.281, ht: 1.600}
      - {to: C2, direction: 275.2505, zenith: 97.0982, slope: 285.106, ht: 1.600}

observations:
  - {from: C1, to: B1, dh: -2.2100, length: 0.31 km}
  - {from: B1, to: B2, dh: 0.2997, length: 0.09 km}
  - {from: B2, to: C2, dh: 11.4754, length: 0.24 km}
