title: Gauss-Boaga triangulation
description: Simulated observations. The two control points do not see each other.
crs: gauss-boaga-west
units: {angle: gon}
sigma: {direction: 3 cc}

stations:
  Poggio: {e: 1641210.350, n: 4829340.120, h: 412, fix: en}
  Torre: {h: 188}
  Croce: {h: 655}
  Faggeta: {h: 921}
  Rocca: {h: 347}
  Pieve: {h: 96}
  Serra: {e: 1670955.180, n: 4839764.530, h: 733, fix: en}

setups:
  - at: Poggio
    sights:
      - {to: Croce, direction: 390.5217}
      - {to: Torre, direction: 50.2656}
      - {to: Pieve, direction: 97.3462}
  - at: Torre
    sights:
      - {to: Poggio, direction: 213.0775}
      - {to: Croce, direction: 284.2625}
      - {to: Faggeta, direction: 359.4744}
      - {to: Rocca, direction: 36.6460}
      - {to: Pieve, direction: 112.6339}
  - at: Croce
    sights:
      - {to: Faggeta, direction: 380.1994}
      - {to: Torre, direction: 46.9012}
      - {to: Poggio, direction: 115.9701}
  - at: Faggeta
    sights:
      - {to: Serra, direction: 365.3868}
      - {to: Rocca, direction: 24.6015}
      - {to: Torre, direction: 84.9323}
      - {to: Croce, direction: 143.0199}
  - at: Rocca
    sights:
      - {to: Torre, direction: 124.8555}
      - {to: Faggeta, direction: 187.3528}
      - {to: Serra, direction: 253.0489}
      - {to: Pieve, direction: 65.7016}
  - at: Pieve
    sights:
      - {to: Poggio, direction: 110.9779}
      - {to: Torre, direction: 163.4547}
      - {to: Rocca, direction: 228.3136}
  - at: Serra
    sights:
      - {to: Rocca, direction: 378.5137}
      - {to: Faggeta, direction: 53.6025}

observations:
  - {from: Torre, to: Pieve, ellipsoid_distance: 10971.564, sigma: 20 mm}
