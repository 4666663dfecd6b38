title: Dam monitoring, free network
description: Simulated observations. The four pillars carry the datum.
crs: local
datum: free
units: {angle: gon}
sigma: {direction: 3 cc, distance: 0.6 mm + 1 ppm}

stations:
  P1: {e: 1000.000, n: 1000.000}
  P2: {e: 1240.500, n: 985.200}
  P3: {e: 1275.300, n: 1190.800}
  P4: {e: 1010.900, n: 1215.400}

setups:
  - at: P1
    sights:
      - {to: P2, direction: 66.6125, distance: 240.955}
      - {to: P3, direction: 24.1179, distance: 334.955}
      - {to: P4, direction: 365.9183, distance: 215.676}
      - {to: D1, direction: 9.2332, distance: 135.116}
      - {to: D2, direction: 31.0361, distance: 205.612}
  - at: P2
    sights:
      - {to: P1, direction: 229.3128, distance: 240.956}
      - {to: P3, direction: 336.0744, distance: 208.525}
      - {to: P4, direction: 275.4826, distance: 325.130}
      - {to: D1, direction: 267.0850, distance: 189.493}
      - {to: D2, direction: 294.3900, distance: 127.759}
  - at: P3
    sights:
      - {to: P1, direction: 149.5172, distance: 334.954}
      - {to: P2, direction: 98.7744, distance: 208.524}
      - {to: P4, direction: 194.0066, distance: 265.541}
      - {to: D1, direction: 159.2331, distance: 205.907}
      - {to: D2, direction: 138.7460, distance: 132.446}
  - at: P4
    sights:
      - {to: P1, direction: 54.0187, distance: 215.676}
      - {to: P2, direction: 0.8826, distance: 325.129}
      - {to: P3, direction: 356.7062, distance: 265.543}
      - {to: D1, direction: 12.3165, distance: 139.525}
      - {to: D2, direction: 389.2855, distance: 206.377}
