/* cases/dam_break.toml in Basilisk, for the references in vofgpu/validation/published.py.

       qcc -O2 dam_break.c -o dam_break -lm && ./dam_break 9

The argument is the finest level of a square box of side 14. Prints t sqrt(2g/a) and the front over a. */

#include "navier-stokes/centered.h"
#include "two-phase.h"
#include "navier-stokes/conserving.h"

const double width = 3.5, tall = 7;
int finest;

int main (int argc, char * argv[]) {
  finest = atoi (argv[1]);
  size (14);
  init_grid (1 << finest);
  rho1 = 1000, mu1 = 1e-3, rho2 = 1.2, mu2 = 1.2*0.01516;
  DT = 0.01, TOLERANCE = 1e-4;
  const face vector gravity[] = {0, -1};
  a = gravity;
  run();
}

event init (i = 0) {
  fraction (f, min (width - x, tall - y) + 1e-9);
}

event adapt (i++) {
  adapt_wavelet ({f, u}, (double[]){1e-4, 5e-3, 5e-3}, finest, 5);
}

event front (t += 0.02; t <= 4) {
  double reach = 0;
  foreach (serial)
    if (y < Delta && f[] > 0.5 && f[1] <= 0.5)
      reach = max (reach, x + Delta*(f[] - 0.5)/(f[] - f[1]));
  printf ("%g %g\n", t*sqrt (2/width), reach/width);
}
