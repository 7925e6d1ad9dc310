// The element kernels. Compiled with --generate element, each gets a function NAME_element.
#include "physics.h"
#include <crout.h>

typedef const double *In;

CROUT_KERNEL("(in[5], in[5], each[6], out[15], out[15])")
void gradient(In wi, In wj, In weights, double *gi, double *gj) { edge_gradient(wi, wj, weights, gi, gj); }

CROUT_KERNEL("(in[5], each[3], out[15])")
void boundary_gradient(In w, In weights, double *g) {
    for (int k = 0; k < 15; k++) g[k] = w[k / 3] * weights[k % 3];
}

// Level 1 stores the edge's Jacobian whole, and level 2 the factors that Crout finds.
CROUT_KERNEL("(in[5], in[5], in[15], in[15], each[7], out[5], out[5])")
CROUT_KERNEL("(in[5], in[5], in[15], in[15], each[7], out[5], out[5]) as whole_flux --element-storage jacobian")
void flux(In wi, In wj, In gi, In gj, In geometry, double *ri, double *rj) { edge_flux(wi, wj, gi, gj, geometry, ri, rj); }

CROUT_KERNEL("(in[5], in[5], each[7], out[5], out[5])")
void first_order_flux(In wi, In wj, In geometry, double *ri, double *rj) { exchange(wi, wj, geometry, ri, rj); }

CROUT_KERNEL("(in[5], each[4], out[5])")
void far_field(In w, In face, double *r) { roe(w, free_stream, face, r); }

CROUT_KERNEL("(in[5], each[4], out[5])")
void wall(In w, In face, double *r) {
    r[0] = r[4] = 0;
    for (int k = 0; k < 3; k++) r[1 + k] = Primitive<double>(w).p * face[k] * face[3];
}
