title: Town levelling network
description: Simulated observations.
sigma: {dh: 1 mm/sqrt(km)}

stations:
  BM1: {h: 84.215, fix: h}
  BM2: {h: 97.630, fix: h}

observations:
  - {from: BM1, to: N1, dh: 2.6852, length: 0.8 km}
  - {from: N1, to: N2, dh: 4.4394, length: 1.3 km}
  - {from: N2, to: BM2, dh: 6.2896, length: 1.1 km}
  - {from: BM1, to: N3, dh: 3.8019, length: 1.6 km}
  - {from: N3, to: N4, dh: 7.4817, length: 0.9 km}
  - {from: N4, to: BM2, dh: 2.1310, length: 0.7 km}
  - {from: N1, to: N3, dh: 1.1197, length: 1.0 km}
  - {from: N2, to: N4, dh: 4.1608, length: 1.2 km}
  - {from: BM1, to: N5, dh: -1.4448, length: 0.6 km}
  - {from: N5, to: N3, dh: 5.2493, length: 1.4 km}
