/* cases/rayleigh_taylor.toml in Basilisk, for the references in vofgpu/validation/published.py.

       qcc -O2 rayleigh_taylor.c -o rayleigh_taylor -lm && ./rayleigh_taylor 1024

Half a wavelength, with x upwards. The argument is the cells along x. Prints t and the heights of bubble and spike. */

#include "grid/multigrid.h"
#include "navier-stokes/centered.h"
#include "two-phase.h"

const double width = 0.25;

u.t[left] = dirichlet (0);
u.t[right] = dirichlet (0);

int main (int argc, char * argv[]) {
  dimensions (nx = 8);
  size (4*width);
  init_grid (atoi (argv[1]));
  rho1 = 300, mu1 = 300*0.00153, rho2 = 100, mu2 = 100*0.00153;
  DT = 1e-3, TOLERANCE = 1e-4;
  const face vector gravity[] = {-9.81, 0};
  a = gravity;
  run();
}

event init (i = 0) {
  fraction (f, x - 2*width - 0.1*width*cos (2*pi*y/width));
}

event tips (t += 0.005; t <= 0.72) {
  double bubble = 0, spike = 0;
  foreach (serial) {
    bubble += (y < Delta)*(1 - f[])*Delta;
    spike += (y > width/2 - Delta)*(1 - f[])*Delta;
  }
  printf ("%g %g %g\n", t, bubble, spike);
}
