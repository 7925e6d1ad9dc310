// kernel: wave(in[2], each, in) -> out --generate sparse,batch,jvp,vjp,hessian --hessian-format sparse
double wave(const double *x, int mode, double t) { return mode * x[0] * x[0] * t; }
