// One kernel for each way of passing values.
// kernel: arrays(in[2], param, param, out[2])
// kernel: pair(in[2], param) -> out
// kernel: triple(in[3]) -> out
// kernel: large(in[3], in) -> out
// kernel: tagged(in@8, param) -> out
struct pair { double a, b; };
struct triple { float v[3]; };
struct large { double v[3]; };
struct tagged { int count; double value; };

void arrays(const double *x, const double *scale, short shift, double *y) { y[0] = *scale * x[0] * x[1], y[1] = shift * x[1]; }
struct pair pair(struct pair p, _Bool flip) { return (struct pair){p.a * p.b, flip ? -p.b : p.b}; }
struct triple triple(struct triple t) { return (struct triple){{t.v[1] * t.v[2], t.v[0], 2 * t.v[2]}}; }
struct large large(struct large l, double k) { return (struct large){{k * l.v[0], l.v[1] * l.v[2], k}}; }
double tagged(struct tagged t, unsigned char k) { return t.count * k * t.value; }
